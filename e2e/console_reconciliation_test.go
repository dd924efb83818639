package e2e

import (
	"net/http"
	"os"
	"testing"

	"github.com/stretchr/testify/require"

	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/adyen"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/refund"
)

func TestAReportIsUploadedAndADiscrepancyDismissedInTheConsole(t *testing.T) {
	s := deploy(t, rig.Options{Accounts: append(account(core.Adyen, core.Options{}), account(core.Mollie, core.Options{})...)})
	refunds := s.paidRefunds("adyen", 3)
	s.plant(refunds[0], core.LostFailure)
	s.plant(refunds[1], core.AmountDiffers)
	report, err := os.ReadFile(s.reportFile("adyen", adyen.PaymentAccounting))
	require.NoError(t, err)
	root := s.PublicURL + "/console/"

	v := newVisitor(t, root, nil)
	v.signIn(rig.Operator)
	refused := v.upload("reconciliation", "adyen", "sheet.csv", "payment_id,amount\n1,2\n")
	require.Equal(t, http.StatusUnprocessableEntity, refused.status)
	require.Contains(t, refused.text, "sheet.csv cannot be used")

	b := openConsole(s, root)
	b.signIn(rig.Operator)
	b.open("reconciliation")
	b.read("None are open")
	b.click("button[value=mollie]", "")
	b.read("The books agree")

	b.open("reconciliation")
	name := `<img src=x data-planted>.csv`
	b.choose("#file", name, report)
	b.click("#upload", "")
	b.read(name, "This corrects 1 refund", "The amount differs")
	b.picture("report-preview")
	require.Equal(t, refund.Succeeded, s.get(refunds[0].id).Status, "a preview changes nothing")
	b.click("#confirm", "")
	b.read("The books differ")
	s.await(refunds[0].id, refund.Failed, refund.FailedAtProvider)

	b.open("reconciliation")
	b.read("1 to look at", refunds[1].ID)
	b.picture("reconciliation")
	b.click(".row-link", "The amount differs")
	b.read("10.00 EUR", "Needs review", "7.00 EUR", "moves no money")
	b.picture("discrepancy")
	b.fill("#note", consoleMarkup)
	b.fill("[name=theirs]", "EUR 8.00") // as a page from before a change would say
	b.click("#confirm", "")
	b.read("so it was not dismissed")
	b.click("#confirm", "")
	b.read("by “"+rig.Operator+"”", consoleMarkup)

	b.open("reconciliation")
	b.read("None are open")
	b.click(`a[href$="account=adyen"]`, "")
	b.read("10.00", "17.00", "Amount differs", consoleMarkup)
	b.picture("statement")
	rows := recordsIn(t, b.download(`document.querySelector("#export-csv").href`))
	require.Len(t, rows, 2)
	require.Equal(t, []string{"total", "7.00", refunds[1].id}, []string{rows[0]["line"], rows[0]["difference"], rows[1]["refund_id"]})
}
