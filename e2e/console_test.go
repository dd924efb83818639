package e2e

import (
	"encoding/csv"
	"fmt"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"

	"refundflow/internal/api"
	"refundflow/internal/dev/counterparty"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
	"refundflow/internal/refund"
)

func TestStaffDoTheirEverydayWorkInTheConsole(t *testing.T) {
	s := deploy(t, rig.Options{
		Accounts: []counterparty.Account{
			{Name: "mollie", Kind: core.Mollie},
			adyenAccount("adyen", core.Options{KeyLifetime: time.Second}),
		},
		Settings: envfile.Settings{"REFUND_MOLLIE_APPROVAL_ABOVE": "100", "REFUND_UNKNOWN_DEADLINE": "1s"},
	})
	b := openConsole(s, s.PublicURL+"/console/")
	b.signIn(rig.Operator)
	b.read("Nothing needs you")
	b.picture("home-empty")
	for _, story := range []struct {
		name string
		run  func(consoleBrowser)
	}{
		{"a refund is found by its order reference", findsARefund},
		{"a new refund is made once", makesARefundOnce},
		{"a new refund is refused if a colleague was quicker", refusesASecondAnswer},
		{"a second person approves", approvesAsASecondPerson},
		{"many are approved but not one that has changed", approvesMany},
		{"a refund that was paid before a restore is not rejected", findsAPaidRefundBeforeRejecting},
		{"a review is resolved", resolvesAReview},
		{"markup stays text", keepsMarkupAsText},
		{"a viewer is offered no action", offersAViewerNothing},
	} {
		t.Run(story.name, func(t *testing.T) { story.run(b.within(s.in(t))) })
	}
}

func (b consoleBrowser) location() string {
	b.t.Helper()
	return strings.TrimPrefix(uiRun(b.uiBrowser, chromedp.Location()), b.root)
}

// fetch returns the reply to a request that the page makes with its own session.
func (b consoleBrowser) fetch(address string) string {
	b.t.Helper()
	return uiRun(b.uiBrowser, chromedp.Evaluate[string](fmt.Sprintf(`fetch(%q).then(reply => reply.text())`, address), chromedp.EvalAwaitPromise))
}

// sendAtOnce sends the page's form several times at once, and returns where each led.
func (b consoleBrowser) sendAtOnce() []string {
	b.t.Helper()
	return uiRun(b.uiBrowser, chromedp.Evaluate[[]string](`(form => Promise.all([1, 2, 3].map(() =>
		fetch(form.action, {method: "POST", body: new URLSearchParams(new FormData(form))}).then(reply => reply.status + " " + reply.url))))
		(document.querySelector("main form"))`, chromedp.EvalAwaitPromise))
}

func (b consoleBrowser) askFor(p payment, amount, reference string) string {
	b.t.Helper()
	request := p.request(amount)
	request.ExternalID = reference
	return b.create(request)
}

func findsARefund(b consoleBrowser) {
	p := b.pay("mollie", "80.00", core.Payment{})
	request := p.request("10.99")
	request.ExternalID, request.Description, request.Metadata = "RMA-204", "Returned shoes", map[string]string{"order": "1042"}
	r := b.await(b.create(request), refund.Succeeded, "")
	other := b.await(b.askFor(b.pay("mollie", "20.00", core.Payment{}), "30.00", "=RMA-205"), refund.Declined, refund.AmountExceedsRemaining)

	const zone = "Pacific/Kiritimati"
	_, err := chromedp.Call(b.tab, emulation.SetTimezoneOverride, emulation.SetTimezoneOverrideParams{TimezoneID: zone})
	require.NoError(b.t, err)
	b.open("")
	b.fill("header input[type=search]", " RMA-204 ")
	b.until(`document.querySelector("header form.search").requestSubmit() ?? ""`)
	there, err := time.LoadLocation(zone)
	require.NoError(b.t, err)
	b.read("The money has been sent", "Your refund of 10.99 EUR has been sent", "69.01", r.CreatedAt.In(there).Format("3:04"))
	require.Equal(b.t, "refunds/"+r.ID, b.location())
	b.picture("refund")

	for _, text := range []string{r.ID, strings.ToUpper(r.ID), refund.UUID(r.ID), r.ID + "-1", p.ID, *r.ProviderRefundID, "order=1042", "1042", "rma-204"} {
		require.Contains(b.t, b.fetch("refunds?q="+url.QueryEscape(text)), "<title>Refund RMA-204", text)
	}
	day := r.CreatedAt.In(there)
	for query, found := range map[string]bool{
		"status=succeeded": true, "status=declined": false, "account=adyen": false, "q=RMA-204&status=failed": false,
		"q=RMA-2": true, "q=MA-204": false,
		"from=" + day.Format(time.DateOnly) + "&to=" + day.Format(time.DateOnly): true,
		"to=" + day.AddDate(0, 0, -1).Format(time.DateOnly):                      false,
		"from=" + day.AddDate(0, 0, 1).Format(time.DateOnly):                     false,
	} {
		require.Equal(b.t, found, strings.Contains(b.fetch("refunds?"+query), r.ID), query)
	}
	for address, says := range map[string]string{
		"refunds?from=yesterday": "must be a date", "refunds?q=%00": "control character", "refunds/%00": "Nothing here", "refunds?concern=x": "Nothing here",
	} {
		require.Contains(b.t, b.fetch(address), says)
	}
	rows, err := csv.NewReader(strings.NewReader(b.fetch("refunds/export?format=csv&status=declined"))).ReadAll()
	require.NoError(b.t, err)
	require.Len(b.t, rows, 2)
	require.Subset(b.t, rows[1], []string{other.ID, "30.00", "'=RMA-205"})

	b.open("refunds")
	b.read("RMA-204", "Declined")
	b.picture("refunds")
	b.open("")
	b.read("Amounts a day in EUR", "10.99", "30.00", "Amount exceeds remaining", "Under a minute")
}

func (b consoleBrowser) startRefund(p payment, amount string) {
	b.t.Helper()
	b.open("refunds/new?account=" + p.account + "&payment_id=" + p.ID)
	b.fill("#amount", amount)
	b.click("button", "Review")
	b.read("goes back to the customer")
}

func makesARefundOnce(b consoleBrowser) {
	p := b.pay("mollie", "50.00", core.Payment{})
	b.open("refunds/new")
	b.fill("select[name=account]", "mollie")
	b.fill("#payment_id", "tr_mistyped")
	b.click("button", "Look it up")
	b.read("The provider has no such payment")
	b.picture("new-payment")
	b.fill("#payment_id", p.ID)
	b.click("button", "Look it up")
	b.fill("#amount", "50.01")
	b.click("button", "Review")
	b.read("more than the 50.00 EUR left")
	b.picture("new-amount")
	b.fill("#amount", "12.50")
	b.click("button", "Review")
	b.read("Refund 12.50 EUR", "37.50")
	b.picture("new-confirm")

	replies := b.sendAtOnce()
	b.click("button", "Refund 12.50 EUR")
	b.read("The money has been sent")
	made := "200 " + b.root + b.location()
	require.Equal(b.t, []string{made, made, made}, replies)
	b.until(`history.back() ?? ""`)
	b.until(`location.pathname.endsWith("/confirm") ? location.reload() ?? "" : "not back yet"`)
	b.read("already been made")
	b.paidOut(p, "12.50")
}

func refusesASecondAnswer(b consoleBrowser) {
	p := b.pay("mollie", "50.00", core.Payment{})
	b.startRefund(p, "20.00")
	b.await(b.refund(p, "20.00"), refund.Succeeded, "")
	b.click("button", "Refund 20.00 EUR")
	b.read("nother refund has been made on this payment", "a refund of the same amount")
	stored, err := b.payment(p)
	require.NoError(b.t, err)
	require.Equal(b.t, "20.00", stored.Held)
}

func approvesAsASecondPerson(b consoleBrowser) {
	p := b.pay("mollie", "2500.00", core.Payment{})
	b.startRefund(p, "1250.00")
	b.click("button", "Refund 1,250.00 EUR")
	b.read("You asked for this refund, so another operator must approve it")
	own := b.location()
	b.until(`document.querySelector("a[href$='/approve']") ? "Approve is offered" : ""`)
	version := b.get(strings.TrimPrefix(own, "refunds/")).Version
	require.Equal(b.t, 403, uiRun(b.uiBrowser, chromedp.Evaluate[int](fmt.Sprintf(
		`fetch("%s/approve", {method: "POST", body: new URLSearchParams({version: %d})}).then(reply => reply.status)`, own, version), chromedp.EvalAwaitPromise)))
	b.paidOut(p, "0")

	b.signIn(rig.Colleague)
	b.open(own)
	b.click("a.button", "Approve")
	b.read("Approve this refund?", "1,250.00")
	b.picture("approve")

	b.fill("input[name=version]", fmt.Sprint(version-1))
	b.click("button", "Approve")
	b.read("has changed since you looked")
	require.Equal(b.t, refund.AwaitingApproval, b.get(strings.TrimPrefix(own, "refunds/")).Status)

	approved := "200 " + b.root + own + "?done=approve"
	require.Equal(b.t, []string{approved, approved, approved}, b.sendAtOnce())
	b.click("button", "Approve")
	b.read("You approved this refund", "The money has been sent")
	b.paidOut(p, "1250.00")
}

func approvesMany(b consoleBrowser) {
	b.open("approvals")
	b.read("Nothing to approve")
	var payments []payment
	var ids []string
	for i, amount := range []string{"150.00", "200.00", "300.00", "400.00"} {
		payments = append(payments, b.pay("mollie", "500.00", core.Payment{}))
		ids = append(ids, b.await(b.askFor(payments[i], amount, fmt.Sprint("RMA-30", i)), refund.AwaitingApproval, refund.ApprovalRequired).ID)
	}
	b.read("RMA-300", "RMA-303") // without a reload
	b.picture("approvals")

	b.open("refunds/" + ids[3] + "/cancel")
	b.read("nothing to confirm")
	b.open("refunds/" + ids[3] + "/reject")
	b.click("button", "Reject")
	b.read("You rejected this refund", "The refund was canceled")

	b.open("approvals")
	b.click("[data-pick-all]", "")
	b.click("button", "Review and approve")
	b.read("Approve 3 refunds?", "650.00")
	b.picture("approvals-confirm")
	_, err := b.Client(rig.Merchant).Act(b.t.Context(), ids[2], "cancel", nil)
	require.NoError(b.t, err)
	b.click("button", "Approve 3 refunds")
	b.read("You approved 2 refunds", "1 refund not approved by you")
	b.picture("approvals-result")
	for i, paid := range []string{"150.00", "200.00"} {
		b.await(ids[i], refund.Succeeded, "")
		b.paidOut(payments[i], paid)
	}
	b.paidOut(payments[2], "0")

	b.startRefund(payments[2], "120.00")
	b.click("button", "Refund 120.00 EUR")
	b.read("another operator must approve")
	b.click("a.button", "Cancel refund")
	b.read("Cancel this refund?")
	b.fill("input[name=version]", "1")
	b.click("button", "Cancel refund")
	b.read("has changed since you looked")
	b.click("button", "Cancel refund")
	b.read("You canceled this refund", "The refund was canceled")
}

func findsAPaidRefundBeforeRejecting(b consoleBrowser) {
	p := b.pay("mollie", "500.00", core.Payment{})
	id := b.refundToApprove(p, "150.00")
	b.open("refunds/" + id + "/reject")
	_, err := p.sim.Plant(core.Discrepancy{Kind: core.UnknownToUs, PaymentID: p.ID, Amount: dec("150.00"), Reference: id + "-1"})
	require.NoError(b.t, err)

	b.click("button", "Reject")

	b.await(id, refund.Succeeded, "")
	require.Empty(b.t, b.entriesOfType(id, string(refund.Canceled)), "the merchant was told that a retry is safe")
	b.paidOut(p, "150.00")
}

func resolvesAReview(b consoleBrowser) {
	p := b.pay("adyen", "100.00", core.Payment{Fate: core.FateNoVerdict})
	b.spoilNextCall(p, core.Fault{Kind: core.DropReply})
	r := b.await(b.askFor(p, "45.00", "RMA-400"), refund.NeedsReview, refund.OutcomeUnknown)
	b.open("")
	b.read("To review", "RMA-400")
	b.picture("home")
	b.click("h2 a", "To review")
	b.click("td a", "RMA-400")
	b.read("The outcome is in doubt")
	b.picture("refund-in-review")
	b.click("a.button", "Resolve")
	b.read("another operator must approve each new refund", r.ID+"-1")
	b.picture("resolve")
	b.click("label", "The customer was paid")
	b.fill("#note", consoleMarkup)
	b.click("button", "Resolve")
	b.read("You resolved this refund", "The money has been sent", consoleMarkup)
	b.await(r.ID, refund.Succeeded, refund.ResolvedByOperator)
	b.paidOut(p, "45.00")
}

func keepsMarkupAsText(b consoleBrowser) {
	p := b.pay("mollie", "500.00", core.Payment{})
	require.NoError(b.t, p.sim.Inject(core.Fault{Kind: core.Rejected, Status: 422, PaymentID: p.ID, Message: "Provider " + consoleMarkup}))
	id := b.create(api.NewRefund{
		Account: "mollie", PaymentID: p.ID, Amount: api.Amount{Text: "101.00", Given: true},
		ExternalID: consoleMarkup, Description: "Description " + consoleMarkup, Metadata: map[string]string{"<i data-planted>": consoleMarkup},
	})
	b.await(id, refund.AwaitingApproval, refund.ApprovalRequired)
	for _, address := range []string{"", "approvals", "approvals/confirm?id=" + id, "refunds?status=&q=" + url.QueryEscape(consoleMarkup), "refunds/" + id + "/approve"} {
		b.open(address)
		b.read(consoleMarkup)
	}
	b.fill("#note", "Note "+consoleMarkup)
	b.click("button", "Approve")
	b.read("Note "+consoleMarkup, "Provider "+consoleMarkup, "Description "+consoleMarkup, "<i data-planted>")
	b.picture("markup")
}

func offersAViewerNothing(b consoleBrowser) {
	id := b.await(b.refund(b.pay("mollie", "500.00", core.Payment{}), "200.00"), refund.AwaitingApproval, refund.ApprovalRequired).ID
	b.signIn(rig.Viewer)
	for _, address := range []string{"", "approvals", "refunds/" + id} {
		b.open(address)
		b.read("200.00")
		require.Zero(b.t, uiEvaluate[int](b.uiBrowser, `document.querySelectorAll("main .button, main input").length`), address)
	}
	b.open("refunds/" + id + "/approve")
	b.read("Your role does not allow this")
	b.picture("forbidden")
}
