package e2e

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// consoleMarkup would add elements to a page, from text or from an attribute.
const consoleMarkup = `"'><img src=x data-planted><script data-planted>document.title=1</script>`

// consoleBrowser is Chromium on the console. Each page that it reads must pass
// axe-core and hold no planted markup. At the end of the test it must have logged
// no error, and have asked nothing of another host.
type consoleBrowser struct {
	uiBrowser
	// root is the console's address, with its closing slash.
	root string
	axe  string
}

// openConsole starts a browser. root is such as s.PublicURL + "/console/". others
// are the addresses that it may also visit, such as an identity provider's.
func openConsole(s *system, root string, others ...string) consoleBrowser {
	s.t.Helper()
	axe, err := os.ReadFile("node_modules/axe-core/axe.min.js")
	require.NoError(s.t, err, "run scripts/test --setup-only")
	b := consoleBrowser{openUIBrowser(s), root, string(axe)}

	var mutex sync.Mutex
	var faults []string
	require.NoError(s.t, chromedp.Listen(b.tab, func(event any) {
		if fault := browserFault(event, append(others, strings.TrimSuffix(root, "/"))); fault != "" {
			mutex.Lock()
			defer mutex.Unlock()
			faults = append(faults, fault)
		}
	}))
	s.t.Cleanup(func() {
		mutex.Lock()
		defer mutex.Unlock()
		assert.Empty(s.t, faults)
	})
	return b
}

func browserFault(event any, allowed []string) string {
	switch e := event.(type) {
	case *runtime.EventExceptionThrown:
		return fmt.Sprintf("exception at line %d of %s: %+v", e.ExceptionDetails.LineNumber+1, e.ExceptionDetails.URL, e.ExceptionDetails.Exception)
	case *runtime.EventConsoleAPICalled:
		if e.Type == "error" {
			return "a script logged an error"
		}
	case *log.EventEntryAdded:
		// Chromium also logs the status of a page that refuses a form, as it should.
		refusal := strings.Contains(e.Entry.Text, "responded with a status of 4") && !strings.Contains(e.Entry.URL, "/assets/")
		if e.Entry.Level == "error" && !refusal {
			return e.Entry.Text + " at " + e.Entry.URL
		}
	case *network.EventRequestWillBeSent:
		for _, prefix := range append([]string{"data:"}, allowed...) {
			if strings.HasPrefix(e.Request.URL, prefix) {
				return ""
			}
		}
		return "request to " + e.Request.URL
	}
	return ""
}

// within returns the browser for a subtest.
func (b consoleBrowser) within(s *system) consoleBrowser {
	b.system = s
	return b
}

// open goes to an address relative to the console's root.
func (b consoleBrowser) open(address string) {
	b.t.Helper()
	uiRun(b.uiBrowser, chromedp.Navigate(b.root+address))
}

// signIn signs in with one of the rig's keys, in place of whoever was signed in.
func (b consoleBrowser) signIn(key string) {
	b.t.Helper()
	_, err := chromedp.Call(b.tab, network.ClearBrowserCookies, struct{}{})
	require.NoError(b.t, err)
	b.open("sign-in")
	b.fill("input[type=password]", key)
	b.click("form:has(input[type=password]) button", "")
	b.until(`document.querySelector("header nav") ? "" : "not signed in"`)
}

// until waits for a loaded page on which a script gives "". Anything else says what
// is still wrong. A script fails while one page replaces another, and is tried again.
func (b consoleBrowser) until(script string) {
	b.t.Helper()
	b.eventually(func() error {
		ctx, cancel := context.WithTimeout(b.tab, patience)
		defer cancel()
		wrong, err := chromedp.Run(ctx, chromedp.Evaluate[string](`(wrong => wrong && wrong + " at " + location + ":\n" + document.body?.innerText)(
			document.readyState === "complete" ? `+script+` : "loading")`))
		if err == nil && wrong != "" {
			err = fmt.Errorf("%s", wrong)
		}
		return err
	})
}

// click clicks the first element of a kind whose text has the label in it.
func (b consoleBrowser) click(selector, label string) {
	b.t.Helper()
	b.until(fmt.Sprintf(`(e => e ? e.click() ?? "" : %q)([...document.querySelectorAll(%q)].find(e => e.innerText.includes(%q) && !e.disabled))`,
		"no "+selector+" "+label, selector, label))
}

// fill sets the value of an input, a text area or a select.
func (b consoleBrowser) fill(selector, value string) {
	b.t.Helper()
	b.until(fmt.Sprintf(`(e => e ? (e.value = %q, "") : %q)(document.querySelector(%q))`, value, "no "+selector, selector))
}

// read waits until the page says all the phrases at once, and then checks the page.
func (b consoleBrowser) read(phrases ...string) {
	b.t.Helper()
	var quoted strings.Builder
	for _, phrase := range phrases {
		fmt.Fprintf(&quoted, "%q,", phrase)
	}
	b.until(`[` + quoted.String() + `].filter(p => !document.body.innerText.includes(p)).map(p => "missing: " + p).join()`)
	b.audit()
}

func (b consoleBrowser) audit() {
	b.t.Helper()
	assert.Zero(b.t, uiEvaluate[int](b.uiBrowser, `document.querySelectorAll("[data-planted]").length`), "markup was not kept as text")
	if !uiEvaluate[bool](b.uiBrowser, `"axe" in window`) {
		uiEvaluate[bool](b.uiBrowser, b.axe+";true")
	}
	assert.Empty(b.t, uiRun(b.uiBrowser, chromedp.Evaluate[[]string](`axe.run({preload: false, resultTypes: ["violations"]}).then(result => result.violations
		.filter(v => v.impact === "serious" || v.impact === "critical")
		.map(v => location.pathname + ": " + v.help + ": " + v.nodes.map(n => n.html).join(" ")))`, chromedp.EvalAwaitPromise)))
}

// look sets the width of the screen, and its colour scheme: light or dark.
func (b consoleBrowser) look(width int64, scheme string) {
	b.t.Helper()
	uiRun(b.uiBrowser, chromedp.EmulateViewport(width, 800))
	_, err := chromedp.Call(b.tab, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
		Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}},
	})
	require.NoError(b.t, err)
}

// picture checks the page in the dark and on a phone too. With -screenshots, it
// keeps a picture of each.
func (b consoleBrowser) picture(name string) {
	b.t.Helper()
	keep := func(look string) {
		if *uiScreenshots != "" {
			file := filepath.Join(*uiScreenshots, name+"-"+look+".png")
			require.NoError(b.t, os.WriteFile(file, uiRun(b.uiBrowser, chromedp.FullScreenshot(100)), 0o600))
		}
	}
	b.look(1280, "dark")
	keep("dark")
	b.audit()
	b.look(390, "light")
	keep("phone")
	assert.Zero(b.t, uiEvaluate[int](b.uiBrowser, `(e => e.scrollWidth - e.clientWidth)(document.documentElement)`), "%s is too wide for a phone", name)
	b.look(1280, "light")
	keep("light")
}
