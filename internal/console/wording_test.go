package console

import (
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"refundflow/internal/refund"
	"refundflow/internal/sheet/results"
	"refundflow/internal/store"
)

func drawn(t *testing.T, page, part string, data any) string {
	t.Helper()
	pages, err := parsePages()
	require.NoError(t, err)
	var html strings.Builder
	require.NoError(t, pages[page].ExecuteTemplate(&html, part, data))
	return html.String()
}

func TestRefusalsUseTheWordsOfThePages(t *testing.T) {
	for want, err := range map[string]error{
		"Reference belongs to refund rf_1.":    refund.FieldErrors{{Field: "external_id", Problem: "belongs to refund rf_1"}},
		"Agreement id is required.":            refund.FieldErrors{{Field: "agreement_id", Problem: "is required"}},
		"Tick “I am sure” to correct that.":    refund.Conflict("use force to correct that"),
		"The refund is not awaiting approval.": refund.Conflict("the refund is not awaiting_approval"),
	} {
		require.Equal(t, want, problemFor(err).Detail)
		require.Equal(t, want, formOf(nil, err).Refusal)
	}
	require.NotContains(t, drawn(t, "refund_new", "main", newRefundPage{AsksAgreement: true}), "optional")
}

func TestReasonsShowNamesAndAmountsAsThePagesDo(t *testing.T) {
	for message, want := range map[string]string{
		"Rejected by ann@example.com.": "Rejected by “ann@example.com”.",
		"Resolved as succeeded by you. The provider reported EUR 2000.00, not that.": "Resolved as succeeded by “you”. The provider reported 2,000.00 EUR, not that.",
		"Only JPY 1500 is left, says RMA 900 of ALL 3.":                              "Only 1,500 JPY is left, says RMA 900 of ALL 3.",
	} {
		require.Equal(t, want, reasonText(message))
	}
}

func TestAmountsHeldAsTextHaveTheSameForm(t *testing.T) {
	line := results.Line{Amount: "2000.00", Currency: "EUR", Earlier: &results.Summary{Amount: "1000.00", Currency: "EUR"}}
	require.Contains(t, drawn(t, "batch_preview", "line-amount", line), "2,000.00")
	require.Contains(t, drawn(t, "batch_preview", "line-earlier", line), "1,000.00 EUR")
	sides := drawn(t, "reconciliation", "discrepancies", viewDiscrepancies([]store.Discrepancy{{Ours: "pending EUR 2000.00", Theirs: "EUR 25.00"}}))
	require.Contains(t, sides, "2,000.00 EUR")
	require.Contains(t, sides, "25.00 EUR")
	dismissed := viewDiscrepancies([]store.Discrepancy{{Theirs: "EUR 25.00", DismissedAt: new(time.Now()), DismissedBy: new("you")}})[0]
	require.Regexp(t, `(?s)25\.00 EUR.*by “you”`, drawn(t, "discrepancy", "main", discrepancyPage{discrepancyView: dismissed}))
}

func TestAResolvedRefundIsCorrected(t *testing.T) {
	resolve := refundAction{Name: "resolve", Label: "Resolve"}
	require.Equal(t, "Resolve", resolve.on(&refund.Refund{}).Label)
	resolved := &refund.Refund{Phase: refund.PhaseFailed, State: refund.State{Resolution: &refund.Resolution{}}}
	resolved.Reason = &refund.Reason{Code: refund.ResolvedByOperator, Message: "Resolved as failed by you."}
	page := drawn(t, "refund_action", "main", actionPage{Refund: resolved, Action: resolve.on(resolved), Offered: true})
	require.Contains(t, page, ">Correct</button>")
	require.Contains(t, page, "by “you”")
}

func TestASearchClaimsNoMoreThanItKnows(t *testing.T) {
	page := drawn(t, "refunds", "main", refundsPage{Query: url.Values{"q": {"ORDER"}}, Filtered: true, BeginsMoreThan: 1000})
	for _, says := range []string{"a refund may still exist", "search here for its payment id", "More than 1,000 references"} {
		require.Contains(t, page, says)
	}
	require.True(t, onlyBegins("rma-90", "RMA-900"))
	require.False(t, onlyBegins("rma-900", "RMA-900"))
	require.False(t, onlyBegins("tr_1", "RMA-900"))
}
