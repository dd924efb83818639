package e2e

import (
	"context"
	"flag"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"
	"go.temporal.io/api/enums/v1"
	"go.temporal.io/api/workflowservice/v1"

	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/dev/tool"
	"refundflow/internal/refund"
)

var uiScreenshots = flag.String("screenshots", "", "a directory for pictures of the console and the Temporal UI")

// uiMarkup would become a link, an image, emphasis or a script if it were parsed.
const uiMarkup = "`` **bold** [link](/x) ![image](/y) <img src=/z> <script>document.title=1</script> | $x$ ```"

func TestAnOperatorAnswersWhereTheMoneyIsInTheTemporalUI(t *testing.T) {
	s := deploy(t, rig.Options{
		Accounts: account(core.Adyen, core.Options{Adyen: core.AdyenOptions{BalanceCall: true}}),
		Settings: map[string]string{"REFUND_QUEUE_DEADLINE": "720h", "REFUND_POLL_INTERVAL": "1m"},
	})
	require.NoError(t, s.Sims["adyen"].SetBalance("EUR", dec("0")))
	p := s.pay("adyen", "50.00", core.Payment{Currency: "EUR"})
	queue := func(reference string) refund.View {
		request := p.request("10.99")
		request.ExternalID, request.Currency = reference, "EUR"
		return s.await(s.create(request), refund.Queued, refund.InsufficientFunds)
	}
	r, marked := queue("RMA-204"), queue(uiMarkup)
	s.eventually(func() error { // Temporal's search index lags
		found, err := s.Temporal.CountWorkflow(t.Context(), &workflowservice.CountWorkflowExecutionsRequest{Query: `RefundStatus="queued"`})
		if err == nil && found.GetCount() != 2 {
			err = fmt.Errorf("%d workflows are listed as queued", found.GetCount())
		}
		return err
	})
	b := openUIBrowser(s)

	// One search.
	b.open("?query=" + url.QueryEscape(`RefundExternalId="RMA-204"`))
	b.read(r.ID)
	require.NotContains(t, b.text(), marked.ID)
	b.picture("search")

	// One screen.
	b.click("td a", r.ID)
	b.read("Wait for funds")
	b.click("a", "User Metadata")
	deadline := r.CreatedAt.Add(720 * time.Hour).UTC().Format("2006-01-02 15:04")
	b.read("EUR 10.99, adyen, "+p.ID, "RMA-204", "EUR 10.99 is queued", "balance does not cover", "Waiting for funds", deadline, "Top up the account")
	b.picture("queued-refund")

	b.click("a", "Event History")
	b.read("Check the payment and hold the amount", "Check the balance", "Wait for funds")
	b.picture("history")

	b.click("a", "Queries")
	b.read("Query Type")
	b.click("button", "Run Query")
	b.read(`"status": "queued"`, `"code": "insufficient_funds"`)
	b.picture("query")

	b.open("/" + marked.ID)
	b.click("a", "User Metadata")
	b.read(uiMarkup)
	require.Zero(t, uiEvaluate[int](b, uiFrames+`.flatMap(d => [...d.querySelectorAll("main a, main img, main script")]).length`))
	b.picture("markup")

	b.open("/" + r.ID)
	b.click("button", "Request Cancellation")
	b.click("dialog[open] button", "Confirm")
	s.await(r.ID, refund.Canceled, refund.Withdrawn)
	timeline, err := s.Client(rig.Viewer).Timeline(t.Context(), r.ID)
	require.NoError(t, err)
	require.True(t, slices.ContainsFunc(timeline, func(e refund.Entry) bool { return e.Status == refund.Canceled && e.Actor == "temporal" }), "%+v", timeline)
	s.awaitCallbacks(r.ID, "refund.queued", "refund.canceled")
	s.awaitWorkflow(r.ID, enums.WORKFLOW_EXECUTION_STATUS_COMPLETED)
	b.open("/" + r.ID)
	b.click("a", "User Metadata")
	b.read("Canceled by temporal")
	b.picture("canceled")
	s.paidOut(p, "0")
}

// uiBrowser is a headless Chromium that can reach only loopback.
type uiBrowser struct {
	*system
	tab context.Context
}

func openUIBrowser(s *system) uiBrowser {
	s.t.Helper()
	// chromedp adds --no-sandbox by itself, for root only.
	options := append(slices.Clone(chromedp.DefaultExecAllocatorOptions[:]),
		chromedp.ExecPath(uiChromium(s.t)), chromedp.DisableGPU, chromedp.Flag("disable-quic", true),
		chromedp.Flag("disable-component-update", true), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"), chromedp.WSURLReadTimeout(patience))
	allocator, quit := chromedp.NewExecAllocator(context.WithoutCancel(s.t.Context()), options...)
	s.t.Cleanup(quit)
	tab, closeTab := chromedp.NewContext(allocator)
	s.t.Cleanup(closeTab)
	require.NoError(s.t, chromedp.Do(tab, chromedp.EmulateViewport(1440, 680)))
	b := uiBrowser{s, tab}
	s.t.Cleanup(func() {
		if s.t.Failed() {
			b.picture("failure")
		}
	})
	return b
}

func uiChromium(t *testing.T) string {
	t.Helper()
	path, err := tool.Find("chromium")
	require.NoError(t, err)
	return path
}

func uiRun[T any](b uiBrowser, action chromedp.Action[T]) T {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.tab, patience)
	defer cancel()
	result, err := chromedp.Run(ctx, action)
	require.NoError(b.t, err)
	return result
}

func uiEvaluate[T any](b uiBrowser, expression string) T {
	b.t.Helper()
	return uiRun(b, chromedp.Evaluate[T](expression))
}

// open goes to a page below the namespace's list of workflows.
func (b uiBrowser) open(below string) {
	b.t.Helper()
	uiRun(b, chromedp.Navigate(shared.UIURL+"/namespaces/"+b.Name+"/workflows"+below))
}

// click finds the element with a label and clicks it in one step, since the UI
// redraws often.
func (b uiBrowser) click(selector, label string) {
	b.t.Helper()
	element := fmt.Sprintf(`[...document.querySelectorAll(%q)].find(e => e.innerText.includes(%q) && !e.disabled)`, selector, label)
	b.eventually(func() error {
		if !uiEvaluate[bool](b, `(e => !!e && !e.click())(`+element+`)`) {
			return fmt.Errorf("the page has no %s %q:\n%s", selector, label, b.text())
		}
		return nil
	})
}

// The UI renders each piece of Markdown in a frame of its own.
const uiFrames = `[...document.querySelectorAll("iframe")].map(f => f.contentDocument).filter(d => d)`

func (b uiBrowser) text() string {
	b.t.Helper()
	return uiEvaluate[string](b, `[document, ...`+uiFrames+`].map(d => d.body?.innerText).join("\n")`)
}

func (b uiBrowser) shows(phrases ...string) error {
	text := b.text()
	for _, phrase := range phrases {
		if !strings.Contains(text, phrase) {
			return fmt.Errorf("the page does not say %q:\n%s", phrase, text)
		}
	}
	return nil
}

// read waits until the page says all the phrases at once.
func (b uiBrowser) read(phrases ...string) {
	b.t.Helper()
	b.eventually(func() error { return b.shows(phrases...) })
}

func (b uiBrowser) picture(name string) {
	b.t.Helper()
	if *uiScreenshots != "" {
		time.Sleep(time.Second) // for the animations
		require.NoError(b.t, os.WriteFile(filepath.Join(*uiScreenshots, name+".png"), uiRun(b, chromedp.CaptureScreenshot()), 0o600))
	}
}
