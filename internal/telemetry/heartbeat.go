package telemetry

import (
	"sync/atomic"
	"time"
)

// Heartbeat tells how long a loop has gone without completing a round.
type Heartbeat struct{ last atomic.Pointer[time.Time] }

// Dispatcher is the heartbeat of this process's dispatcher.
var Dispatcher Heartbeat

// Beat notes that the loop has started, or completed a round.
func (h *Heartbeat) Beat() { h.last.Store(new(time.Now())) }

// Silence is the time since the last beat, and zero for a loop that never ran.
func (h *Heartbeat) Silence() time.Duration {
	if last := h.last.Load(); last != nil {
		return time.Since(*last)
	}
	return 0
}
