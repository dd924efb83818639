package vipps

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"refundflow/internal/refund"
	"refundflow/providers"
)

const testHost = "apitest.vipps.no"

// errNoFeed is for a sales unit whose feed cannot be had, now or later.
var errNoFeed = errors.New("the Report API cannot be read")

// quietEntries are the types that say nothing of a refund. Any other that names a
// payment and is no dispute is a cue: refund, correction, and whatever Vipps adds.
var quietEntries = map[string]string{
	"capture":              "the payment is read before any refund of it",
	"fees-retained":        "refunds have no fee",
	"payout-scheduled":     "a payout belongs to no payment",
	"scheduled-for-payout": "a payout belongs to no payment",
	"payout-aborted":       "a payout belongs to no payment",
	"top-up":               "it only adds to the balance",
	"credit-note":          "it only adds to the balance",
}

// disputeEntries can follow each other any number of times, under the capture's references.
var disputeEntries = map[string]refund.DisputeStage{
	"retained-disputed-capture": refund.DisputeChargedBack,
	"returned-disputed-capture": refund.DisputeWon,
}

// ReadDisputes finds none where there is no feed, of which a reconciliation warns.
func (u *salesUnit) ReadDisputes(ctx context.Context, query providers.BooksQuery, visit func(refund.Record) error) error {
	_, err := u.ReadBooks(ctx, query, func(record refund.Record) error {
		if record.Kind != refund.RecordChargeback {
			return nil
		}
		return visit(record)
	})
	return err
}

// ReadBooks follows the Report API's feed, and not its daily report, which stalls
// while the balance is negative. A refund there has no idempotency key, so it is only a cue.
//
// The payments of our recent refunds are read as well. The feed has no entry for a
// refund that failed, and may name a charge by an externalId that we do not know.
func (u *salesUnit) ReadBooks(ctx context.Context, query providers.BooksQuery, visit func(refund.Record) error) (providers.Books, error) {
	books := providers.Books{Position: query.Position, ReadPayments: true}
	ledgerID, err := u.ledgerID(ctx)
	if err == nil {
		err = u.readFeed(ctx, ledgerID, query, &books, visit)
	}
	if errors.Is(err, errNoFeed) {
		books.Warnings = []string{fmt.Sprintf("No dispute is seen, and only the payments of recent refunds are read, because %s.", err)}
		return books, nil
	}
	return books, err
}

func (u *salesUnit) ledgerID(ctx context.Context) (string, error) {
	if base, err := url.Parse(u.BaseURL); err == nil && strings.EqualFold(base.Hostname(), testHost) {
		return "", fmt.Errorf("%w: Vipps' test environment has none", errNoFeed)
	}
	var wire struct {
		Items []struct{ LedgerID providers.Scalar }
	}
	err := u.getReport(ctx, &wire, url.Values{"settlesForRecipientHandles": {"api:" + u.MerchantSerialNumber}}, "settlement", "v1", "ledgers")
	switch {
	case errors.Is(err, providers.ErrRejected):
		return "", fmt.Errorf("%w: %w", errNoFeed, err)
	case err != nil:
		return "", fmt.Errorf("finding the sales unit's ledger: %w", err)
	case len(wire.Items) != 1 || !providers.ValidID(string(wire.Items[0].LedgerID)):
		return "", fmt.Errorf("%w: Vipps lists %d ledgers for the sales unit", errNoFeed, len(wire.Items))
	}
	return string(wire.Items[0].LedgerID), nil
}

// getReport takes a 403 or a 404 as a refusal: the same keys work for payments.
func (u *salesUnit) getReport(ctx context.Context, v any, query url.Values, path ...string) error {
	request := providers.Get(path...)
	request.Query = query
	reply, err := u.client.Do(ctx, u.identified(request))
	switch {
	case err != nil:
		return err
	case reply.Status == http.StatusNotFound, reply.Status == http.StatusForbidden && reply.FromAPI():
		return reply.Failure(providers.ErrRejected)
	}
	return reply.Decode(v)
}

type feedEntry struct {
	PSPReference, Reference, Amount            providers.Scalar
	Time, EntryType, Currency, RecipientHandle string
}

// readFeed goes on from the position, which is the ledger's id and a cursor.
func (u *salesUnit) readFeed(ctx context.Context, ledgerID string, query providers.BooksQuery, books *providers.Books, visit func(refund.Record) error) error {
	cursor, sameLedger := strings.CutPrefix(query.Position, ledgerID+" ")
	if !sameLedger {
		cursor = ""
	}
	visited := map[string]bool{}
	for !visited[cursor] {
		visited[cursor] = true
		var page struct {
			Cursor   string
			TryLater bool
			Items    []feedEntry
		}
		parameters := url.Values{}
		if cursor != "" {
			parameters.Set("cursor", cursor)
		}
		switch err := u.getReport(ctx, &page, parameters, "report", "v2", "ledgers", ledgerID, "funds", "feed"); {
		case errors.Is(err, providers.ErrRejected) && sameLedger && len(visited) == 1:
			// Vipps does not say how long a cursor lasts.
			cursor, sameLedger, visited = "", false, map[string]bool{}
			continue
		case errors.Is(err, providers.ErrRejected):
			return fmt.Errorf("%w: %w", errNoFeed, err)
		case err != nil:
			return fmt.Errorf("reading the ledger's feed: %w", err)
		case page.Cursor == "" && (len(page.Items) > 0 || !page.TryLater):
			return fmt.Errorf("%w: the feed has no cursor", providers.ErrUnreadable)
		}
		// A page that says to try later can still hold entries.
		for _, entry := range page.Items {
			books.Rows++
			if record, ok := u.record(entry); ok && (record.At.IsZero() || !record.At.Before(query.Since)) {
				if err := visit(record); err != nil {
					return err
				}
			}
		}
		if page.Cursor != "" {
			books.Position = ledgerID + " " + page.Cursor
		}
		if err := query.Reached(books.Position); err != nil || page.TryLater || page.Cursor == cursor && len(page.Items) == 0 {
			return err
		}
		cursor = page.Cursor
	}
	return fmt.Errorf("%w: the feed does not end", providers.ErrUnreadable)
}

// record passes over the entries of other sales units on a shared ledger. A handle
// may be missing, and may start with a country in the place of "api".
func (u *salesUnit) record(entry feedEntry) (refund.Record, bool) {
	record := refund.Record{
		Kind: refund.RecordCue, Name: providers.Fit(entry.EntryType, 50), PaymentID: string(entry.Reference), At: providers.Time(entry.Time),
	}
	// Vipps' own samples disagree on the sign. A cue can do without an amount, and a
	// dispute without one claims the whole payment.
	money, _ := providers.Scalar(strings.TrimPrefix(string(entry.Amount), "-")).Minor(decimalsOf(entry.Currency), entry.Currency)
	id := providers.Clean(string(entry.PSPReference))
	if stage, disputed := disputeEntries[entry.EntryType]; disputed {
		record.Kind, record.Dispute = refund.RecordChargeback, refund.Dispute{ID: cmp.Or(id, record.PaymentID), Money: money, Stage: stage, At: record.At}
	} else if entry.EntryType == "refund" {
		record.Report.ID, record.Report.Money = id, money
	}
	ours := entry.RecipientHandle == "" || strings.HasSuffix(entry.RecipientHandle, ":"+u.MerchantSerialNumber)
	return record, ours && quietEntries[entry.EntryType] == "" && providers.ValidID(record.PaymentID)
}
