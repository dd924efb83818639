package e2e

import (
	"fmt"
	"net/http"
	"net/url"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"

	"refundflow/internal/app"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
	"refundflow/internal/refund"
)

// choose gives a file input a file, as a drop does.
func (b consoleBrowser) choose(selector, name string, content []byte) {
	b.t.Helper()
	b.until(fmt.Sprintf(`(input => {
		const drop = new DataTransfer();
		drop.items.add(new File([Uint8Array.from(atob(%s), c => c.charCodeAt(0))], %s));
		return input ? (input.files = drop.files, "") : "no input";
	})(document.querySelector(%q))`, jsonText(b.t, content), jsonText(b.t, name), selector))
}

// download returns the text of the file that an address in the page leads to.
func (b consoleBrowser) download(addressScript string) string {
	b.t.Helper()
	return uiRun(b.uiBrowser, chromedp.Evaluate[string](`fetch(`+addressScript+`).then(reply =>
		reply.headers.get("Content-Disposition").startsWith("attachment") ? reply.text() : "")`, chromedp.EvalAwaitPromise))
}

func TestBatchesInTheConsole(t *testing.T) {
	s := deploy(t, rig.Options{APIs: 2, Accounts: account(core.Mollie, core.Options{GuardWindow: time.Millisecond}), Settings: envfile.Settings{"REFUND_MOLLIE_APPROVAL_ABOVE": "100"}})
	root := s.PublicURL + "/console/"
	signedIn := func(t *testing.T, key string) visitor {
		v := newVisitor(t, root, nil)
		v.signIn(key)
		return v
	}
	sheetOf := func(amount string, payments ...payment) string {
		text := "payment_id,amount,currency\n"
		for _, p := range payments {
			text += p.ID + "," + amount + ",EUR\n"
		}
		return text
	}
	send := func(preview visited) string { return strings.Replace(preview.at, "/preview", "/send", 1) }

	t.Run("a sheet with a held row is sent, approved and downloaded", func(t *testing.T) {
		s := s.in(t)
		fresh, repeated, owedAgain, unpaid := s.ticketPayment(), s.ticketPayment(), s.ticketPayment(), s.ticketPayment()
		large := s.pay("mollie", "900", core.Payment{})
		earlier := s.refundPaid(repeated, "20.00")
		s.refundPaid(owedAgain, "15.00")
		book, err := os.ReadFile(s.savedAs("returns.xlsx", batchTable{
			{"External ID", "Payment ID", "Amount", "Refund", "Status"},
			{"R-1001", fresh.ID, "100.00", "12.50", "paid"},
			{"R-1002", repeated.ID, "100.00", "20.00", "paid"},
			{"R-1003", owedAgain.ID, "100.00", "15.00", "paid"},
			{"R-1004", unpaid.ID, "100.00", "30.00", "expired"},
			{"R-1005", large.ID, "900.00", "450.00", "paid"},
			{"R-1006", s.ticketPayment().ID, "100.00", "101.00", "paid"},
		}))
		require.NoError(t, err)

		b := openConsole(s, root)
		b.signIn(rig.Merchant)
		b.open("batches")
		b.read("No batches yet")
		name := `<img src=x data-planted>.xlsx`
		b.choose("#file", name, book)
		b.fill("#currency", "EUR")
		b.click("#upload", "")
		b.read(name, "Which column holds the amount to refund?")
		b.click("label.choice", "Refund")
		b.click("#answer", "")
		b.read("Send 3 refunds", "563.50", "possible duplicate of the refund below", "Will be declined", "3 held rows")

		require.Equal(t, root+"refunds/"+earlier.ID, uiEvaluate[string](b.uiBrowser, `document.querySelector(".why a").href`))
		b.click("#allow-4", "")
		b.click("#confirm", "")
		b.read("Nothing was sent", "Send 4 refunds", "578.50")
		require.Empty(t, fresh.books().Posts)
		b.picture("batch-preview")
		b.click("#confirm", "")
		b.read(name, "3 of 4 refunds finished", "2 rows held back", "cannot go on without approval")
		b.picture("batch")
		batch := strings.TrimPrefix(uiEvaluate[string](b.uiBrowser, "location.href"), root)

		b.signIn(rig.Operator)
		b.open(batch)
		b.click("#approve", "")
		b.read("450.00", "cannot be taken back")
		b.picture("batch-approve")
		b.click("#confirm", "")
		b.read("Finished: 3 of 4 refunds paid")
		var got []string
		for _, r := range recordsIn(t, b.download(`document.querySelector("#results-csv").href`)) {
			got = append(got, strings.Join(strings.Fields(r["line"]+" "+r["external_id"]+" "+r["result"]+" "+r["status"]+" "+r["code"]), " "))
		}
		require.Equal(t, []string{
			"2 R-1001 sent succeeded", "3 R-1002 held_back possible_duplicate", "4 R-1003 sent succeeded possible_duplicate",
			"5 R-1004 held_back not_paid", "6 R-1005 sent succeeded", "7 R-1006 sent declined " + string(refund.AmountExceedsRemaining),
		}, got)
		s.paidOut(repeated, "20")
		s.paidOut(owedAgain, "30")
		require.Empty(t, unpaid.books().Posts)
		b.open("batches")
		b.read(name, "Held back 2")
		b.picture("batches")
	})

	t.Run("many clicks make one batch", func(t *testing.T) {
		s, v := s.in(t), signedIn(t, rig.Merchant)
		p := s.ticketPayment()
		preview := v.upload("batches", "mollie", "clicks.csv", sheetOf("5.00", p))
		require.Equal(t, http.StatusNotFound, signedIn(t, rig.Operator).get(preview.at).status, "an upload is its owner's alone")
		form, ends := url.Values{"digest": {preview.digest(t)}}, make([]string, 4)
		var clicks sync.WaitGroup
		for i := range ends {
			clicks.Go(func() { ends[i] = v.post(send(preview), form).at })
		}
		clicks.Wait()
		for _, end := range append(ends, v.post(send(preview), form).at, v.get(preview.at).at) {
			require.Regexp(t, `^batches/bt_\w+$`, end)
			require.Equal(t, ends[0], end)
		}
		require.Equal(t, 1, strings.Count(v.get("batches").text, "clicks.csv"))
		s.awaitBatch(strings.TrimPrefix(ends[0], "batches/"), refund.Succeeded, 1)
		s.paidOut(p, "5")
	})

	t.Run("a preview that is out of date sends nothing", func(t *testing.T) {
		s, v := s.in(t), signedIn(t, rig.Merchant)
		p, other := s.ticketPayment(), s.ticketPayment()
		preview := v.upload("batches", "mollie", "stale.csv", sheetOf("5.00", p, other))
		s.refundPaid(p, "5.00")
		for _, digest := range []string{preview.digest(t), ""} {
			page := v.post(send(preview), url.Values{"digest": {digest}})
			require.Equal(t, http.StatusConflict, page.status)
			require.Contains(t, page.text, "Send 1 refund<")
		}
		require.Empty(t, s.listIDs(url.Values{"payment_id": {other.ID}}))
	})

	t.Run("a batch is rejected, canceled and retried as a whole", func(t *testing.T) {
		s, v := s.in(t), signedIn(t, rig.Colleague)
		waiting := func(count int) string {
			p := s.pay("mollie", "900", core.Payment{})
			id := s.submitsBatch(p.request("200"), p.request("300"))
			s.awaitBatch(id, refund.AwaitingApproval, count)
			return id
		}
		id := waiting(2)
		seen := v.get("batches/" + id + "/reject").digest(t)
		s.cliExits(0, "cancel", s.listIDs(url.Values{"batch_id": {id}})[0])
		page := v.post("batches/"+id+"/reject", url.Values{"digest": {seen}})
		require.Equal(t, http.StatusConflict, page.status)
		for range 2 {
			require.Equal(t, "batches/"+id, v.post("batches/"+id+"/reject", url.Values{"digest": {page.digest(t)}}).at)
		}
		s.awaitBatch(id, refund.Canceled, 2)
		require.Contains(t, v.get("batches/"+id+"/retry").text, "nothing to retry")

		id = waiting(2)
		require.Contains(t, v.get("batches/"+id+"/cancel").text, "500.00")
		v.post("batches/"+id+"/cancel", nil)
		s.awaitBatch(id, refund.Canceled, 2)

		p := s.pay("mollie", "200", core.Payment{})
		blocker := s.refundToApprove(p, "200.00")
		id = s.submitsBatch(p.request("50"))
		s.awaitBatch(id, refund.Declined, 1)
		s.cliExits(0, "cancel", blocker)
		form := url.Values{"digest": {v.get("batches/" + id + "/retry").digest(t)}}
		retry := v.post("batches/"+id+"/retry", form).at
		require.Equal(t, retry, v.post("batches/"+id+"/retry", form).at)
		s.awaitBatch(strings.TrimPrefix(retry, "batches/"), refund.Succeeded, 1)
		require.Equal(t, "50.00", recordsIn(t, v.get(retry+"/results?format=csv").text)[0]["amount"])
		s.paidOut(p, "50")
	})

	t.Run("a file that cannot be used is refused with its cause", func(t *testing.T) {
		v := signedIn(t, rig.Merchant)
		for content, says := range map[string]string{
			"":                                       "The file is empty",
			strings.Repeat("x", app.LargestUpload+1): "larger than 25 MB",
			"a,b\n1,2\n":                             "enter the headers of yours below",
			"payment_id,amount\ntr_1,5\n":            "enter the currency below",
			"payment_id,amount,currency,external_id\ntr_1,5,EUR,A\ntr_2,5,EUR,A\n": "also that of an earlier row",
		} {
			page := v.upload("batches", "mollie", "bad.csv", content)
			require.Contains(t, page.text, says)
			require.NotContains(t, page.text, `id="confirm"`)
		}
		require.Equal(t, http.StatusNotFound, v.get("batches/%00").status)
	})
}
