package core

import (
	"container/heap"
	"context"
	"errors"
	"math"
	"time"
)

const (
	forever = time.Duration(math.MaxInt64)
	// pollGap paces the watching of what cannot send a wakeup, such as Options.Now.
	pollGap = 5 * time.Millisecond
)

var errClosed = errors.New("the simulator is closed")

// wakeup wakes one goroutine, and remembers a ring that nobody was waiting for.
type wakeup chan struct{}

func newWakeup() wakeup { return make(wakeup, 1) }

func (b wakeup) notify() {
	select {
	case b <- struct{}{}:
	default:
	}
}

// sleep waits for d or until wake, and reports false once the simulator is closed.
func (s *Simulator) sleep(wake <-chan struct{}, d time.Duration) bool {
	select {
	case <-s.ctx.Done():
	case <-wake:
	case <-time.After(d):
	}
	return s.ctx.Err() == nil
}

// await blocks until done, which is called with the books locked.
func (s *Simulator) await(ctx context.Context, done func() bool) error {
	for ctx.Err() == nil {
		unlock := s.lock()
		finished := done()
		unlock()
		if finished {
			return nil
		}
		if !s.sleep(ctx.Done(), pollGap) {
			return errClosed
		}
	}
	return ctx.Err()
}

// schedule sets the refund's next step in place of any other; "" leaves none.
func (s *Simulator) schedule(r *Refund, next State, delay time.Duration) {
	if r.Next != "" {
		s.scheduled--
	}
	r.Next, r.NextAt = next, time.Time{}
	if next == "" {
		return
	}
	r.NextAt = s.now().Add(delay)
	s.scheduled++
	s.steps.add(r.NextAt, r)
	if delay > 0 {
		s.planned.notify()
	}
}

func (s *Simulator) runDueSteps() {
	for len(s.steps.entries) > 0 {
		now := s.now()
		r, wait := s.steps.take(now)
		if wait > 0 {
			return
		}
		if r.Next != "" && !r.NextAt.After(now) {
			s.step(r)
		}
	}
}

func (s *Simulator) runSchedule() {
	for wait := time.Duration(0); s.sleep(s.planned, wait); {
		unlock := s.lock()
		wait = forever
		if s.scheduled > 0 {
			wait = s.steps.entries[0].due.Sub(s.now())
			if s.opts.Now != nil {
				wait = min(wait, pollGap)
			}
		}
		unlock()
	}
}

// agenda hands out items by due time, and in the order added among equals.
type agenda[T any] struct {
	entries entryHeap[T]
	added   int
}

func (a *agenda[T]) add(due time.Time, item T) {
	a.added++
	heap.Push(&a.entries, entry[T]{due, a.added, item})
}

// take removes the first item if it is due, and otherwise says how long to wait.
func (a *agenda[T]) take(now time.Time) (item T, wait time.Duration) {
	if len(a.entries) == 0 {
		return item, forever
	}
	if wait = a.entries[0].due.Sub(now); wait > 0 {
		return item, wait
	}
	return heap.Pop(&a.entries).(entry[T]).item, 0
}

type entry[T any] struct {
	due   time.Time
	order int
	item  T
}

type entryHeap[T any] []entry[T]

func (h entryHeap[T]) Len() int      { return len(h) }
func (h entryHeap[T]) Swap(i, j int) { h[i], h[j] = h[j], h[i] }
func (h *entryHeap[T]) Push(e any)   { *h = append(*h, e.(entry[T])) }

func (h entryHeap[T]) Less(i, j int) bool {
	if h[i].due.Equal(h[j].due) {
		return h[i].order < h[j].order
	}
	return h[i].due.Before(h[j].due)
}

func (h *entryHeap[T]) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
