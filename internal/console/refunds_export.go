package console

import (
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"time"

	"refundflow/internal/refund"
	"refundflow/internal/sheet/export"
)

const (
	exportTimeout  = 10 * time.Minute
	exportsAtOnce  = 2
	refundsPerRead = 1000
)

// exportRefunds returns the handler that sends all that the list's filters select.
func exportRefunds() handler {
	places := make(chan struct{}, exportsAtOnce)
	return func(c *request) error {
		select {
		case places <- struct{}{}:
			defer func() { <-places }()
			return sendExport(c)
		default:
			return problem{http.StatusTooManyRequests, "Other exports are under way", fmt.Sprintf("Only %d can run at once. Try again in a minute.", exportsAtOnce)}
		}
	}
}

func sendExport(c *request) error {
	format := c.FormValue("format")
	if mediaTypes[format] == "" {
		return errNoSuchPage
	}
	filter, err := c.filter()
	if err != nil {
		return err
	}
	filter.OldestFirst, filter.Limit = true, refundsPerRead
	read := func() (page []*refund.Refund, err error) {
		page, filter.Cursor, err = c.session.Search(c.Context(), strings.TrimSpace(c.FormValue("q")), filter)
		return page, err
	}
	page, err := read()
	if err != nil {
		return err
	}
	_ = http.NewResponseController(c.w).SetWriteDeadline(time.Now().Add(exportTimeout))
	c.w.Header().Set("Content-Type", mediaTypes[format])
	c.w.Header().Set("Content-Disposition", `attachment; filename="refunds.`+format+`"`)
	err = export.Table(c.w, format, export.Columns(export.RefundHeader, "amount"), func(write func([]string) error) (err error) {
		for ; err == nil; page, err = read() {
			for _, r := range page {
				if err := write(export.RefundRow(r.View())); err != nil {
					return err
				}
			}
			if filter.Cursor == "" {
				break
			}
		}
		return err
	})
	if err != nil {
		// Breaking the connection tells the browser that the file is not whole.
		slog.Warn("an export was cut short", "error", err)
		panic(http.ErrAbortHandler)
	}
	return nil
}
