package e2e

import (
	"net/url"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestFilesAsFinanceKeepsThem(t *testing.T) {
	s := deployCommon(t)

	// A sheet with two amounts, a reason in plain words, a total and a sign-off.
	p := s.ticketPayment()
	sheet := s.savedAs("returns.xlsx", batchTable{
		{"Zahlungs-ID", "Betrag", "Erstattung", "Grund"}, {p.ID, "100,00", "12,50", "Zu klein"}, {"Summe", "100,00", "12,50"}, {"Geprüft von K. Berg"},
	})
	require.Contains(t, s.cliExits(2, batchArgs(sheet, "--yes")...).stderr, "--column amount=Erstattung")
	require.Empty(t, s.listIDs(url.Values{"payment_id": {p.ID}}))
	said := s.cliExits(0, batchArgs(sheet, "--yes", "--column", "amount=Erstattung")...).stderr
	require.Regexp(t, `skipped line 3, a totals row that matches the sum\n.*skipped line 4`, said)
	s.paidOut(p, "12.50")

	// A provider's list of payments, of which every line is accounted for.
	paid, expired := s.ticketPayment(), s.ticketPayment()
	list := s.savedAs("payments.csv", batchTable{
		{"Payment method", "Currency", "Amount", "Status", "ID", "Settlement reference"},
		{"ideal", "EUR", "100.00", "paid", paid.ID, ""}, {"ideal", "EUR", "100.00", "expired", expired.ID, ""}, {"", "EUR", "-0.29", "", "", ""},
	})
	results := filepath.Join(t.TempDir(), "results.csv")
	s.cliExits(2, batchArgs(list, "--yes", "--column", "amount=Amount", "-o", results)...)
	s.paidOut(paid, "100")
	require.Empty(t, s.listIDs(url.Values{"payment_id": {expired.ID}}))
	written, err := os.ReadFile(results)
	require.NoError(t, err)
	require.Regexp(t, `\n2,.*succeeded.*\n3,held_back,.*not_paid.*\n4,skipped,.*\n$`, string(written))
}
