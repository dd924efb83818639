package console

import (
	"bytes"
	"cmp"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"sync"
	"time"

	"refundflow/internal/app"
	"refundflow/internal/refund"
	"refundflow/internal/sheet/results"
	"refundflow/internal/store"
)

const (
	batchesPerPage = 20
	linesPerPage   = 100
	// Reading a large file, or a large batch, takes longer than other pages.
	fileTimeout = 2 * time.Minute
)

var storedID = regexp.MustCompile(`^[a-z]{2}_[a-z0-9]{26}$`)

// checkedID returns the id in the path, if anything could have it.
func checkedID(c *request) (string, error) {
	if id := c.PathValue("id"); storedID.MatchString(id) {
		return id, nil
	}
	return "", errNoSuchPage
}

// batchView is a batch with its refunds counted.
type batchView struct {
	app.BatchState
	Count, Settled, Earlier int
	ByStatus                []statusCount
}

type statusCount struct {
	Status refund.Status
	Count  int
}

func viewBatch(state app.BatchState) batchView {
	b := batchView{BatchState: state}
	b.Name = cmp.Or(b.Name, b.ID)
	for _, t := range state.Tallies {
		if b.Count, b.Earlier = b.Count+t.Count, b.Earlier+t.Earlier; t.Status.Ended() {
			b.Settled += t.Count
		}
	}
	for _, status := range refund.Statuses {
		if n := b.With(status); n > 0 {
			b.ByStatus = append(b.ByStatus, statusCount{status, n})
		}
	}
	return b
}

// With counts the refunds that have one of the statuses.
func (b batchView) With(statuses ...refund.Status) (n int) {
	for _, t := range b.Tallies {
		if slices.Contains(statuses, t.Status) {
			n += t.Count
		}
	}
	return n
}

// Sum returns a tally's amount.
func (batchView) Sum(t store.Tally) refund.Money {
	return refund.Money{Amount: t.Amount, Currency: t.Currency}
}

func withBatch(h func(*request, batchView) error) handler {
	return func(c *request) error {
		id, err := checkedID(c)
		if err != nil {
			return err
		}
		state, err := c.session.GetBatch(c.Context(), id)
		if err != nil {
			return err
		}
		return h(c, viewBatch(state))
	}
}

type batchesPage struct {
	User                  app.User
	Accounts              []string
	Batches               []batchView
	Cursor, Next, Refusal string
	Megabytes, Rows       int
}

func listBatches(c *request, refusal string) error {
	p := batchesPage{
		User: c.session.User, Accounts: c.session.ConfiguredAccounts().Names(), Cursor: c.URL.Query().Get("cursor"), Refusal: refusal,
		Megabytes: app.LargestUpload >> 20, Rows: app.MostUploadedRows,
	}
	if p.Cursor != "" && !storedID.MatchString(p.Cursor) {
		return errUnreadable
	}
	states, next, err := c.session.ListBatches(c.Context(), p.Cursor, batchesPerPage)
	if err != nil {
		return err
	}
	p.Next = next
	for _, state := range states {
		p.Batches = append(p.Batches, viewBatch(state))
	}
	return c.render(page{Template: "batches", Title: "Batches", Status: statusIf(refusal, http.StatusUnprocessableEntity), Data: p})
}

type batchPage struct {
	batchView
	User    app.User
	Refunds []*refund.Refund
	Held    linePage
	Paused  []store.PausedAccount
}

// linePage is some of a file's lines, and the addresses of those before and after.
type linePage struct {
	Lines          []results.Line
	From, To, Of   int
	Previous, Next string
	HasFigures     bool
}

// turn fills in where the page stands. link is its address, up to the number of its first line.
func (p *linePage) turn(from int, link string) {
	p.From, p.To = from+1, from+len(p.Lines)
	if from > 0 {
		p.Previous = link + strconv.Itoa(max(from-linesPerPage, 0))
	}
	if p.To < p.Of {
		p.Next = link + strconv.Itoa(p.To)
	}
}

func firstLine(c *request) int {
	from, _ := strconv.Atoi(c.FormValue("from"))
	return min(max(from, 0), 1_000_000)
}

func showBatch(c *request, b batchView) (err error) {
	p := batchPage{batchView: b, User: c.session.User, Held: linePage{Of: b.HeldBack}}
	if p.Refunds, _, err = c.session.Refunds(c.Context(), store.Filter{BatchID: b.ID, Limit: 25}); err != nil {
		return err
	}
	var waitingAt []string
	for _, t := range b.Tallies {
		if waitsForProvider(t.Status) {
			waitingAt = append(waitingAt, t.Account)
		}
	}
	if p.Paused, err = c.session.PausedAmong(c.Context(), waitingAt...); err != nil {
		return err
	}
	held, err := c.session.HeldRows(c.Context(), b.ID, firstLine(c), linesPerPage)
	if err != nil {
		return err
	}
	for _, row := range held {
		p.Held.Lines = append(p.Held.Lines, app.HeldLine(row))
	}
	p.Held.turn(firstLine(c), "batches/"+b.ID+"?from=")
	return c.render(page{Template: "batch", Title: b.Name, Data: p})
}

// takeRoom waits a little until this process has room for another batch in memory.
// release may be called more than once.
func takeRoom(c *request) (release func(), err error) {
	release, ok := c.session.RoomForBatch()
	if !ok {
		c.w.Header().Set("Retry-After", "2")
		return nil, problem{http.StatusTooManyRequests, "Other files are being read", "Nothing was done. Reload this page in a moment."}
	}
	return sync.OnceFunc(release), nil
}

func withRoom(c *request, do func() error) error {
	release, err := takeRoom(c)
	if err != nil {
		return err
	}
	defer release()
	return do()
}

func downloadResults(c *request, b batchView) error {
	var file bytes.Buffer
	format := downloadFormat(c)
	err := withRoom(c, func() error {
		lines, err := c.session.BatchResults(c.Context(), b.ID)
		if err != nil {
			return err
		}
		return results.Write(&file, format, slices.Values(lines))
	})
	if err != nil {
		return err
	}
	return sendFile(c, "results-"+b.ID, format, &file)
}
