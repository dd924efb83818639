package results

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"refundflow/internal/refund"
)

func TestAdviceNamesTheEarlierRefundAndNeverRenamesADuplicate(t *testing.T) {
	paid := &Summary{ID: "rf_1", Status: refund.Pending, PaymentID: "a", Amount: "10.00", Currency: "EUR", Batch: "march.csv", CreatedAt: time.Date(2026, 3, 2, 9, 0, 0, 0, time.UTC)}
	other := &Summary{ID: "rf_2", Status: refund.Succeeded, PaymentID: "b", Amount: "full", RequestedBy: "shop"}
	for _, advice := range []string{
		Advise(refund.RowDuplicate, "a", "10.00", paid, nil, "allow it"), Advise(refund.RowEdited, "a", "10.00", paid, nil, "allow it"), Advise(refund.RowKeyTaken, "a", "10.00", other, paid, "allow it"),
	} {
		assert.Contains(t, advice, "refund rf_1 (EUR 10.00 on a, from march.csv, 2026-03-02, pending)")
		assert.NotContains(t, advice, "never used")
	}
	assert.Contains(t, Advise(refund.RowKeyTaken, "a", "10.00", paid, nil, ""), "the difference alone")
	assert.Regexp(t, "all that remains on b, from a single request by shop.*never used", Advise(refund.RowKeyTaken, "a", "10.00", other, nil, ""))
	assert.Regexp(t, "its payment already has refund rf_1.*the difference alone", Advise(refund.RowKeyTaken, "a", "12.00", other, paid, ""))
	assert.Contains(t, Advise(refund.RowCorrected, "a", "10.00", paid, nil, ""), "was corrected and sent again, as refund rf_1")
	elsewhere := SummaryOf(&refund.Earlier{ID: "re_1", PaymentID: "a", Amount: "25", Currency: "EUR", Status: refund.Succeeded, Elsewhere: true})
	assert.Equal(t, "refund re_1 (EUR 25.00 on a, from outside Refundflow, date unknown, succeeded)", elsewhere.String())
}
