package api

import (
	"runtime"
	"runtime/debug"
	"sync"
)

// The heap grows to twice what is in use before it is collected. That is cheap
// for small requests, but costs a hundred megabytes with a large batch in memory.
const largeBatchGCPercent = 50

var largeBatches struct {
	sync.Mutex
	count, usualGCPercent int
}

// collectSooner keeps garbage low until every caller has called done.
func collectSooner() (done func()) {
	largeBatches.Lock()
	defer largeBatches.Unlock()
	if largeBatches.count++; largeBatches.count == 1 {
		largeBatches.usualGCPercent = debug.SetGCPercent(largeBatchGCPercent)
	}
	return func() {
		runtime.GC() // or the next collection is planned as if the batch were still in use
		largeBatches.Lock()
		defer largeBatches.Unlock()
		if largeBatches.count--; largeBatches.count == 0 {
			debug.SetGCPercent(largeBatches.usualGCPercent)
		}
	}
}
