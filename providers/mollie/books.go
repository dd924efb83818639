package mollie

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"refundflow/internal/refund"
	"refundflow/providers"
)

// transactionOverlap is read twice, for a balance transaction that appears late.
const transactionOverlap = 24 * time.Hour

// ReadBooks declares that v1 has no list that can be trusted to be whole.
func (*v1) ReadBooks(context.Context, providers.BooksQuery, func(refund.Record) error) (providers.Books, error) {
	return providers.Books{ReadPayments: true}, nil
}

// position is how far a run has come.
type position struct {
	// List counts the lists that this run is done with. Cursor is in the next.
	List   int    `json:"list,omitempty"`
	Cursor string `json:"cursor,omitempty"`
	// Refused is true if Mollie would not serve the refunds or the chargebacks.
	Refused bool `json:"refused,omitempty"`
	// TransactionsRead is the start of the last run that read the balance's list.
	TransactionsRead time.Time `json:"transactions_read,omitzero"`
}

func (p position) String() string {
	text, _ := json.Marshal(p) // It has no field that can fail.
	return string(text)
}

// bookList is a list that runs newest first. A page has a record for every entry,
// with no kind for one that is of no concern.
type bookList struct {
	name  string
	since time.Time
	page  func(ctx context.Context, cursor string) (records []refund.Record, next string, err error)
	// optional is true for the list that only gives cues.
	optional bool
}

// ReadBooks reads refunds and chargebacks from the top on every run: they keep
// their place in a list when their status changes.
func (a *v2) ReadBooks(ctx context.Context, query providers.BooksQuery, visit func(refund.Record) error) (providers.Books, error) {
	var at position
	if json.Unmarshal([]byte(query.Position), &at) != nil || at.List < 0 {
		at = position{}
	}
	lists := []bookList{
		{name: "refunds", since: query.Since, page: a.refundRecords},
		{name: "chargebacks", since: query.Since, page: a.chargebackRecords},
	}
	if a.balances != nil {
		since := at.TransactionsRead.Add(-transactionOverlap)
		if since.Before(query.Since) {
			since = query.Since
		}
		lists = append(lists, bookList{name: "balance transactions", since: since, page: a.balances.transactionRecords, optional: true})
	}

	var books providers.Books
	for ; at.List < len(lists); at.List, at.Cursor = at.List+1, "" {
		list := lists[at.List]
		refusal, err := list.read(ctx, at.Cursor, func(records []refund.Record, next string) error {
			books.Rows += len(records)
			for _, record := range records {
				if record.Kind == "" {
					continue
				}
				if err := visit(record); err != nil {
					return err
				}
			}
			reached := at
			if reached.Cursor = next; next == "" {
				reached.List++
			}
			return query.Reached(reached.String())
		})
		switch {
		case err != nil:
			return books, err
		case refusal != nil:
			at.Refused = at.Refused || !list.optional
			books.Warnings = append(books.Warnings, fmt.Sprintf("Mollie's list of %s was not read: %s", list.name, refusal))
		case list.optional:
			at.TransactionsRead = query.Until
		}
	}
	books.ListsAllRefunds, books.ReadPayments = !at.Refused, at.Refused
	books.Position = position{TransactionsRead: at.TransactionsRead}.String()
	return books, nil
}

// read passes on each page as far as it is within the look-back. refusal is set if
// Mollie will not serve the list, which the run can do without.
func (l bookList) read(ctx context.Context, cursor string, take func([]refund.Record, string) error) (refusal, err error) {
	visited, restarted := map[string]bool{}, false
	for !visited[cursor] {
		visited[cursor] = true
		records, next, err := l.page(ctx, cursor)
		rejected := errors.Is(err, providers.ErrRejected)
		switch {
		case rejected && cursor != "" && !restarted:
			// A cursor is a refund's id, and may stop working once that is canceled.
			cursor, restarted, visited = "", true, map[string]bool{}
			continue
		case rejected, l.optional && errors.Is(err, providers.ErrMisconfigured):
			return err, nil
		case err != nil:
			return nil, err
		}
		// The whole page is judged, so one entry out of its place does not end the list.
		recent := records[:0]
		for _, record := range records {
			if !record.At.Before(l.since) {
				recent = append(recent, record)
			}
		}
		if len(recent) == 0 && len(records) > 0 {
			next = ""
		}
		if err := take(recent, next); err != nil || next == "" {
			return nil, err
		}
		cursor = next
	}
	return nil, fmt.Errorf("%w: the list of %s does not end", providers.ErrUnreadable, l.name)
}

func (a *v2) refundRecords(ctx context.Context, cursor string) ([]refund.Record, string, error) {
	page, next, err := a.ListRefunds(ctx, cursor)
	records := make([]refund.Record, len(page))
	for i, listed := range page {
		records[i] = refund.Record{
			Kind: refund.RecordRefund, Name: "refund", PaymentID: listed.PaymentID, Report: listed.Report, Current: true, At: listed.Report.MadeAt,
		}
	}
	return records, next, err
}

func (a *v2) chargebackRecords(ctx context.Context, cursor string) ([]refund.Record, string, error) {
	var wire struct {
		Embedded struct {
			Chargebacks []struct {
				v2Chargeback
				PaymentID string
			}
		} `json:"_embedded"`
		Links links `json:"_links"`
	}
	if err := a.readPage(ctx, cursor, a.profile, &wire, "chargebacks"); err != nil {
		return nil, "", fmt.Errorf("listing the account's chargebacks: %w", err)
	}
	if wire.Embedded.Chargebacks == nil {
		return nil, "", fmt.Errorf("%w: the list of chargebacks is missing", providers.ErrUnreadable)
	}
	records := make([]refund.Record, len(wire.Embedded.Chargebacks))
	for i, item := range wire.Embedded.Chargebacks {
		dispute, ok := item.chargeback().dispute()
		records[i] = refund.Record{
			Kind: refund.RecordChargeback, Name: "chargeback", PaymentID: item.PaymentID, Dispute: dispute,
			Current: true, At: providers.Time(item.CreatedAt),
		}
		if !ok || !providers.ValidID(item.PaymentID) || records[i].At.IsZero() {
			return nil, "", fmt.Errorf("%w: a chargeback lacks its id, amount, paymentId or createdAt", providers.ErrUnreadable)
		}
	}
	next, err := wire.Links.cursor()
	return records, next, err
}
