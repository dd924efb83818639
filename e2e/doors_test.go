package e2e

import (
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"strconv"
	"strings"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"refundflow/internal/api"
	"refundflow/internal/dev/client"
	"refundflow/internal/dev/rig"
	"refundflow/internal/envfile"
	"refundflow/internal/refund"
)

// The doors are the ways in which a person or a program can do one thing.

// debt is a refund as its requester writes it down. Its id may be empty in a file.
type debt struct {
	id     string
	on     payment
	amount string
}

// askingDoor asks for refunds in the name of a key, and returns what it was told.
type askingDoor func(s *system, key string, debts ...debt) string

var singleDoors = map[string]askingDoor{
	"API": oneByOne(func(s *system, key string, d debt) string {
		r, err := s.Client(key).Create(s.t.Context(), uuid.NewString(), d.request())
		require.NoError(s.t, err)
		return r.ID
	}),
	"CLI": oneByOne(func(s *system, key string, d debt) string {
		return s.as(key).cliExits(0, "refund", "--account", d.on.account, "--payment-id", d.on.ID, "--amount", d.amount,
			"--external-id", d.id, "--idempotency-key", uuid.NewString()).stdout
	}),
	"console": oneByOne(func(s *system, key string, d debt) string {
		v := s.signedIn(key)
		return v.post("refunds/confirm", v.get(d.confirmation()).form()).text
	}),
}

var fileDoors = map[string]askingDoor{
	"batch by API": func(s *system, key string, debts ...debt) string {
		var body api.NewBatch
		for _, d := range debts {
			body.Refunds = append(body.Refunds, d.request())
		}
		receipt, err := client.Post[api.Receipt](s.t.Context(), s.Client(key), "/v1/batches", body)
		require.NoError(s.t, err)
		return jsonText(s.t, receipt.HeldBack)
	},
	"file in a script": runningFile("", "--yes", "--check=false"),
	"file by hand":     runningFile("y\n"),
	"file in the console": func(s *system, key string, debts ...debt) string {
		v := s.signedIn(key)
		preview := v.upload("batches", debts[0].on.account, "list.csv", sheetOf(debts))
		if form := preview.form(); form.Has("digest") {
			sent := v.post(strings.Split(preview.at, "/preview")[0]+"/send", form)
			require.Equal(s.t, http.StatusOK, sent.status, sent.text)
		}
		return preview.text
	},
}

func oneByOne(ask func(*system, string, debt) string) askingDoor {
	return func(s *system, key string, debts ...debt) (told string) {
		for _, d := range debts {
			told += ask(s, key, d)
		}
		return told
	}
}

func runningFile(answer string, flags ...string) askingDoor {
	return func(s *system, key string, debts ...debt) string {
		args := []string{"batch", s.fileHolding("list.csv", sheetOf(debts)), "--account", debts[0].on.account, "--no-wait"}
		run := s.as(key).cli(answer, append(args, flags...)...)
		require.Equal(s.t, strings.Contains(run.stderr, "held back"), run.code == 2, run.stderr)
		require.Contains(s.t, []int{0, 2}, run.code, run.stderr)
		return run.stderr
	}
}

func sheetOf(debts []debt) string {
	text := "external_id,payment_id,amount,currency\n"
	for _, d := range debts {
		text += fmt.Sprintf("%s,%s,%s,%s\n", d.id, d.on.ID, d.amount, d.on.Currency)
	}
	return text
}

func (d debt) request() api.NewRefund {
	body := d.on.request(d.amount)
	body.ExternalID = d.id
	return body
}

func (d debt) confirmation() string {
	return "refunds/confirm?" + url.Values{
		"account": {d.on.account}, "payment_id": {d.on.ID}, "amount": {d.amount}, "currency": {d.on.Currency}, "external_id": {d.id}, "token": {uuid.NewString()},
	}.Encode()
}

// approvingDoor looks at a refund, and returns a function that approves it as it was then.
type approvingDoor func(s *system, key, id string) (shown string, approve func())

var approvingDoors = map[string]approvingDoor{
	"API": func(s *system, key, id string) (string, func()) {
		r := s.get(id)
		return jsonText(s.t, r.Holds), func() { s.actAs(key, id, "approve", api.Decision{Version: r.Version}) }
	},
	"CLI": func(s *system, key, id string) (string, func()) {
		shown := s.cliExits(0, "get", id).stdout
		version := regexp.MustCompile(`Version +(\d+)`).FindStringSubmatch(shown)[1]
		return shown, func() { s.as(key).cli("", "approve", id, "--version", version) }
	},
	"console":                  approvingAt(func(id string) string { return "refunds/" + id + "/approve" }),
	"console, several at once": approvingAt(func(id string) string { return "approvals/confirm?id=" + id }),
}

func approvingAt(address func(id string) string) approvingDoor {
	return func(s *system, key, id string) (string, func()) {
		v := s.signedIn(key)
		page := v.get(address(id))
		form := page.form()
		if !form.Has("version") && !form.Has("id") { // the page offers nothing, so this is a form made by hand
			version := strconv.Itoa(s.get(id).Version)
			form = url.Values{"id": {id}, "version": {version}, "version_" + id: {version}}
		}
		return page.text, func() { v.post(strings.Split(address(id), "?")[0], form) }
	}
}

// batchDoors apply a verb to a whole batch, and return what they said.
var batchDoors = map[string]func(s *system, key, verb, id string) string{
	"API": func(s *system, key, verb, id string) string {
		batch, err := client.Post[api.Batch](s.t.Context(), s.Client(key), "/v1/batches/"+id+"/"+verb, nil)
		require.NoError(s.t, err)
		return jsonText(s.t, batch)
	},
	"CLI": func(s *system, key, verb, id string) string { return s.as(key).cliExits(0, "batch", verb, id).stdout },
	"console": func(s *system, key, verb, id string) string {
		v, address := s.signedIn(key), "batches/"+id+"/"+verb
		page := v.get(address)
		require.Equal(s.t, http.StatusOK, v.post(address, page.form()).status)
		return page.text
	},
}

func (s *system) as(key string) *system {
	return s.withSettings(envfile.Settings{"REFUND_API_KEY": key})
}

func (s *system) signedIn(key string) visitor {
	v := newVisitor(s.t, s.PublicURL+"/console/", nil)
	require.Equal(s.t, http.StatusOK, v.signIn(key).status)
	return v
}

var hiddenField = regexp.MustCompile(`<input type="hidden" name="([^"]+)" value="([^"]*)"`)

// form returns what the page sends if nothing on it is changed.
func (page visited) form() url.Values {
	form := url.Values{}
	for _, field := range hiddenField.FindAllStringSubmatch(page.text, -1) {
		form.Set(field[1], field[2])
	}
	return form
}

// atRest waits until each refund of a payment has ended or waits for a person, and
// returns them, oldest first.
func (s *system) atRest(p payment) (all []refund.View) {
	s.t.Helper()
	s.eventually(func() error {
		all = nil
		return s.Client(rig.Viewer).Each(s.t.Context(), url.Values{"payment_id": {p.ID}, "order": {"oldest"}}, func(r refund.View) error {
			if all = append(all, r); !r.Status.Ended() && r.Status != refund.AwaitingApproval && r.Status != refund.NeedsReview {
				return fmt.Errorf("%s is %s", r.ID, r.Status)
			}
			return nil
		})
	})
	return all
}

// paidAtRest checks all that has left the payments, once nothing more will by itself.
func (s *system) paidAtRest(amount string, debts ...debt) {
	s.t.Helper()
	for _, d := range debts {
		s.atRest(d.on)
		s.paidOut(d.on, amount)
	}
}

// awaitHolds waits until a refund has exactly these holds, in this order.
func (s *system) awaitHolds(id string, codes ...refund.Code) (r refund.View) {
	s.t.Helper()
	s.eventually(func() error {
		var has []refund.Code
		r = s.get(id)
		for _, h := range r.Holds {
			has = append(has, h.Code)
		}
		if fmt.Sprint(has) != fmt.Sprint(codes) {
			return fmt.Errorf("%s is %s with the holds %v, not %v", id, r.Status, has, codes)
		}
		return nil
	})
	return r
}
