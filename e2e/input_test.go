package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"refundflow/internal/api"
	"refundflow/internal/dev/client"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
	"refundflow/internal/refund"
)

type rawReply struct {
	status int
	header http.Header
	body   string
}

// sendRaw makes a request as it is written, as in "GET /v1/refunds". headers
// are names and values in turn.
func (s *system) sendRaw(key, route, body string, headers ...string) rawReply {
	s.t.Helper()
	method, path, _ := strings.Cut(route, " ")
	request, err := http.NewRequestWithContext(s.t.Context(), method, s.PublicURL+path, strings.NewReader(body))
	require.NoError(s.t, err)
	if key != "" {
		request.Header.Set("Authorization", "Bearer "+key)
	}
	for pair := range slices.Chunk(headers, 2) {
		request.Header.Add(pair[0], pair[1])
	}
	response, err := http.DefaultClient.Do(request)
	require.NoError(s.t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	require.NoError(s.t, err)
	return rawReply{response.StatusCode, response.Header, string(text)}
}

func (r rawReply) isProblem(t *testing.T, status int, cause string) {
	t.Helper()
	assert.Equal(t, status, r.status, r.body)
	assert.Equal(t, "application/problem+json", r.header.Get("Content-Type"), r.body)
	assert.Contains(t, r.body, cause)
}

func jsonText(t *testing.T, value any) string {
	text, err := json.Marshal(value)
	require.NoError(t, err)
	return string(text)
}

func fromJSON[T any](t *testing.T, text string) (value T) {
	t.Helper()
	require.NoError(t, json.Unmarshal([]byte(text), &value), text)
	return value
}

func TestASlipInTheAmountIsNeverAFullRefund(t *testing.T) {
	s := deployCommon(t)
	p := s.pay("mollie", "100.00", core.Payment{})
	for _, slip := range []string{
		`"amount":0`, `"amount":"0.00"`, `"amount":null`, `"amount":""`, `"amount":" "`, `"amount":-5`, `"amount":false`, `"amount":{}`,
		`"amount":"10,99"`, `"amount":"full"`, `"amount":1e999999999`, `"amount":"NaN"`, `"amount":"5.00","amount":null`,
		`"amout":"5.00"`, `"Amount":"5.00"`, `"amount ":"5.00"`, `"amount":{"value":"5.00","currency":"EUR"}`,
	} {
		body := fmt.Sprintf(`{"account":"mollie","payment_id":%q,"external_id":%q,%s}`, p.ID, uuid.NewString(), slip)
		s.sendRaw(rig.Merchant, "POST /v1/refunds", body).isProblem(t, http.StatusUnprocessableEntity, "amount")
	}
	require.Empty(t, s.listIDs(url.Values{"payment_id": {p.ID}}))
}

func TestBadInputIsRefusedWithItsCauseAndNothingIsStored(t *testing.T) {
	s := deploy(t, rig.Options{Accounts: append(account(core.Mollie, core.Options{}), account(core.Adyen, core.Options{})...)})
	for name, check := range map[string]func(*testing.T, *system){
		"bodies": refusesBadBodies, "fields": refusesBadFields, "paths and queries": refusesBadURLs,
		"headers": refusesBadHeaders, "webhooks": refusesBadWebhooks,
	} {
		t.Run(name, func(t *testing.T) { check(t, s.in(t)) })
	}

	db := s.database(s.Name)
	for _, table := range []string{"refunds", "payments", "webhooks", "batches"} {
		var rows int
		require.NoError(t, db.QueryRow(t.Context(), "SELECT count(*) FROM "+table).Scan(&rows))
		assert.Zero(t, rows, table)
	}
	for name, sim := range s.Sims {
		assert.Empty(t, sim.Books().Requests, name)
	}
}

const (
	soundFields = `"provider":"mollie","payment_id":"tr_1","amount":"1.00"`
	nobodysID   = "rf_00000000000000000000000000"
)

func refusesBadBodies(t *testing.T, s *system) {
	for _, route := range []string{"POST /v1/refunds", "POST /v1/batches", "PUT /v1/payments/adyen/P1", "POST /v1/refunds/" + nobodysID + "/resolve"} {
		for _, body := range []string{`{"`, `{amount:1}`, "{\x00}", `{} {}`, `amount=1`, `{"name":` + strings.Repeat("[", 100_000)} {
			s.sendRaw(rig.Operator, route, body).isProblem(t, http.StatusBadRequest, "JSON")
		}
	}
	huge := `{"description":"` + strings.Repeat("x", 1<<20) + `"}`
	s.sendRaw(rig.Merchant, "POST /v1/refunds", huge).isProblem(t, http.StatusRequestEntityTooLarge, "1 MiB")
	s.sendRaw("", "POST /webhooks/adyen", huge).isProblem(t, http.StatusRequestEntityTooLarge, "1 MiB")

	for _, c := range [][3]string{
		{"POST /v1/refunds", ``, "provider"},
		{"POST /v1/refunds", `null`, "must be a JSON object"},
		{"POST /v1/refunds", `[{` + soundFields + `}]`, "must be a JSON object"},
		{"POST /v1/refunds", `{` + soundFields + `}`, "Idempotency-Key or external_id is required"},
		{"POST /v1/batches", `{"refunds":[]}`, "at least one"},
		{"POST /v1/batches", `{"refunds":[7]}`, "must be a JSON object"},
		{"POST /v1/batches", `{"refunds":[{` + soundFields + `}],"dryrun":true}`, "dryrun is an unknown field"},
		{"POST /v1/batches", `{"refunds":[{` + soundFields + `}],"dry_run":null}`, "dry_run must be true or false"},
		{"POST /v1/batches", `{"refunds":[{` + soundFields + `}],"dry_run":true,"dry_run":false}`, "dry_run is given twice"},
		{"POST /v1/batches", `{"refunds":[{` + soundFields + `},{"provider":"mollie","payment_id":"tr_2"}]}`, "refunds[1].amount is required"},
		{"PUT /v1/payments/adyen/P1", `{"currency":"EUR"}`, "amount is required"},
		{"PUT /v1/payments/adyen/P1", `{"amount":1}`, "currency is required"},
		{"PUT /v1/payments/adyen/P1", `{"amount":1,"currency":"EUR","captured_at":"yesterday"}`, "captured_at"},
		{"PUT /v1/payments/adyen/P1", `{"amount":1,"currency":"EUR","captured_at":"9999-12-31T23:59:59Z"}`, "captured_at"},
		{"PUT /v1/payments/adyen/P1", `{"amount":1,"currency":"EUR","captured_at":"0000-01-01T00:00:00+24:00"}`, "captured_at"},
		{"POST /v1/refunds/" + nobodysID + "/resolve", `{"outcome":"paid","note":"x"}`, "outcome"},
		{"POST /v1/refunds/" + nobodysID + "/resolve", `{"outcome":"failed"}`, "note is required"},
		{"POST /v1/refunds/" + nobodysID + "/approve", `{"note":"\u0000"}`, "U+0000"},
	} {
		s.sendRaw(rig.Operator, c[0], c[1]).isProblem(t, http.StatusUnprocessableEntity, c[2])
	}
}

func refusesBadFields(t *testing.T, s *system) {
	for _, c := range [][3]string{
		{"provider", `"paypal"`, "adyen, mollie"},
		{"account", `"other"`, "adyen, mollie"},
		{"payment_id", `12345`, "must be a string"},
		{"payment_id", `""`, "is required"},
		{"payment_id", `"tr_1/refunds"`, "letters, digits"},
		{"payment_id", `"tr_1?testmode=true"`, "letters, digits"},
		{"payment_id", `".."`, "letters, digits"},
		{"payment_id", `"tr_1\u0000"`, "letters, digits"},
		{"agreement_id", `"../x"`, "letters, digits"},
		{"amount", `"1.001"`, "2 decimals"},
		{"amount", strings.Repeat("9", 5000), "at most 15 digits"},
		{"currency", `"EURO"`, "ISO 4217"},
		{"kind", `"reversal"`, "cannot be reversal at mollie"},
		{"reason", `"boredom"`, "customer_request"},
		{"external_id", `"a\u0000b"`, "U+0000"},
		{"external_id", `"` + strings.Repeat("é", 256) + `"`, "255"},
		{"description", "\"caf\xe9\"", "UTF-8"},
		{"description", `"\u001b[2J"`, "U+001B"},
		{"description", `"a","description":"b"`, "given twice"},
		{"metadata", `{"n":1}`, "object of strings"},
		{"metadata", `{"n":null}`, "object of strings"},
		{"metadata", `{"n":"1","n":"2"}`, "twice"},
		{"metadata", `{"\u0000":"1"}`, "U+0000"},
		{"status_callback_url", `"ftp://shop.example"`, "http or https"},
		{"status_callback_url", `"https://me:secret@shop.example"`, "password"},
		{"destination", `{"type":"iban"}`, "only for the kind unreferenced"},
		{"refund_amount", `"1.00"`, "unknown field"},
	} {
		fields := map[string]string{"provider": `"mollie"`, "payment_id": `"tr_1"`, "amount": `1`, "currency": `"EUR"`, "external_id": `"x"`}
		fields[c[0]] = c[1]
		var pairs []string
		for name, value := range fields {
			pairs = append(pairs, `"`+name+`":`+value)
		}
		body := "{" + strings.Join(pairs, ",") + "}"
		for route, body := range map[string]string{"POST /v1/refunds": body, "POST /v1/batches": `{"refunds":[` + body + `]}`} {
			reply := s.sendRaw(rig.Merchant, route, body)
			reply.isProblem(t, http.StatusUnprocessableEntity, c[2])
			assert.Contains(t, reply.body, c[0]+`"`, "the location names the field")
		}
	}
}

func refusesBadURLs(t *testing.T, s *system) {
	for _, id := range []string{"%00", "%ff", "a%2Fb", "a%3Fb", "..%2F..", nobodysID} {
		for _, route := range []string{"GET /v1/refunds/%s", "GET /v1/refunds/%s/events", "POST /v1/refunds/%s/cancel", "GET /v1/batches/%s", "POST /v1/batches/%s/cancel"} {
			s.sendRaw(rig.Merchant, fmt.Sprintf(route, id), "").isProblem(t, http.StatusNotFound, "no such")
		}
		s.sendRaw(rig.Viewer, "GET /v1/payments/"+id+"/tr_1", "").isProblem(t, http.StatusNotFound, "no such account")
		s.sendRaw(rig.Viewer, "GET /v1/payments/mollie/%2E%2E"+id, "").isProblem(t, http.StatusUnprocessableEntity, "payment_id")
	}
	for query, cause := range map[string]string{
		"status=paid": "status", "limit=0": "limit", "limit=201": "limit", "limit=many": "limit", "cursor=%00": "cursor",
		"external_id=%00": "U+0000", "account=%ff": "UTF-8", "created_after=yesterday": "created_after", "payment=tr_1": "payment",
		"payment_id=%zz": "query", "account=a;status=failed": "query", "status=failed&status=declined": "status is given twice",
		"batch_id=": "batch_id is empty",
	} {
		s.sendRaw(rig.Viewer, "GET /v1/refunds?"+query, "").isProblem(t, http.StatusUnprocessableEntity, cause)
	}
	s.sendRaw(rig.Merchant, "POST /v1/batches?dry_run=true", `{"refunds":[{`+soundFields+`}]}`).isProblem(t, http.StatusUnprocessableEntity, "dry_run")
	s.sendRaw(rig.Merchant, "POST /v1/refunds?amount=1", `{"provider":"mollie","payment_id":"tr_1","external_id":"x"}`).isProblem(t, http.StatusUnprocessableEntity, "amount")
	s.sendRaw(rig.Viewer, "GET /v2/refunds", "").isProblem(t, http.StatusNotFound, "/docs")
	s.sendRaw(rig.Operator, "DELETE /v1/refunds", "").isProblem(t, http.StatusMethodNotAllowed, "/docs")
}

func refusesBadHeaders(t *testing.T, s *system) {
	const body = `{` + soundFields + `}`
	for key, cause := range map[string]string{"caf\xe9": "UTF-8", "a\tb": "U+0009", strings.Repeat("k", 256): "255"} {
		s.sendRaw(rig.Merchant, "POST /v1/refunds", body, "Idempotency-Key", key).isProblem(t, http.StatusUnprocessableEntity, cause)
	}
	s.sendRaw(rig.Merchant, "POST /v1/refunds", body, "Idempotency-Key", "a", "Idempotency-Key", "b").isProblem(t, http.StatusUnprocessableEntity, "given twice")
	s.sendRaw("", "GET /v1/refunds", "", "Authorization", "Basic "+rig.Merchant).isProblem(t, http.StatusUnauthorized, "Bearer")

	// Go's client will not send a NUL in a header.
	conn, err := http.DefaultTransport.(*http.Transport).DialContext(t.Context(), "tcp", strings.TrimPrefix(s.PublicURL, "http://"))
	require.NoError(t, err)
	defer conn.Close()
	_, err = fmt.Fprintf(conn, "POST /v1/refunds HTTP/1.0\r\nAuthorization: Bearer "+rig.Merchant+"\r\nIdempotency-Key: a\x00b\r\nContent-Length: %d\r\n\r\n%s", len(body), body)
	require.NoError(t, err)
	answer, _ := io.ReadAll(conn)
	assert.Contains(t, string(answer), "400 Bad Request")
}

func refusesBadWebhooks(t *testing.T, s *system) {
	const (
		event = `{"resource":"event","id":"event_1","type":"refund.refunded","entityId":"re_1"}`
		item  = `{"notificationItems":[{"NotificationRequestItem":{"eventCode":"REFUND","additionalData":{"hmacSignature":"AAAA"}}}]}`
	)
	s.sendRaw("", "POST /webhooks/mollie", event).isProblem(t, http.StatusUnauthorized, "X-Mollie-Signature")
	s.sendRaw("", "POST /webhooks/mollie", event, "X-Mollie-Signature", "sha256=00").isProblem(t, http.StatusUnauthorized, "X-Mollie-Signature")
	s.sendRaw("", "POST /webhooks/mollie", "id=tr_1%00").isProblem(t, http.StatusBadRequest, "id")
	s.sendRaw("", "POST /webhooks/adyen", item).isProblem(t, http.StatusUnauthorized, "password")
	s.sendRaw("", "POST /webhooks/other", item).isProblem(t, http.StatusNotFound, "no such account")
}

func TestAKeyThatGoesTooFastIsToldToWaitAndHoldsUpNoOther(t *testing.T) {
	s := deploy(t, rig.Options{Accounts: account(core.Mollie, core.Options{}), Settings: envfile.Settings{"REFUND_REQUEST_RATE": "1"}})
	for _, c := range [][3]string{{rig.Viewer, "GET /v1/refunds", ""}, {"", "POST /webhooks/mollie", "id=tr_1"}} {
		var reply rawReply
		s.waitUntil("a request is refused", func() bool {
			reply = s.sendRaw(c[0], c[1], c[2])
			return reply.status != http.StatusOK
		})
		reply.isProblem(t, http.StatusTooManyRequests, "a second")
		require.Equal(t, "1", reply.header.Get("Retry-After"))
	}
	require.Equal(t, http.StatusOK, s.sendRaw(rig.Merchant, "GET /v1/refunds", "").status)

	patient := client.Client{URL: s.PublicURL, Key: rig.Viewer, Patience: patience}
	for range 2 {
		require.NoError(t, patient.Do(t.Context(), client.Request{Method: http.MethodGet, Path: "/v1/refunds"}, nil))
	}
}

// listIDs returns the ids of all refunds that a filter selects, over all pages.
func (s *system) listIDs(filter url.Values) (ids []string) {
	s.t.Helper()
	require.NoError(s.t, s.Client(rig.Viewer).Each(s.t.Context(), filter, func(r refund.View) error {
		ids = append(ids, r.ID)
		return nil
	}))
	return ids
}

func TestTheListFiltersAndPages(t *testing.T) {
	s := deployCommon(t)
	p := s.pay("mollie", "10.00", core.Payment{})
	a, b := s.refundPaid(p, "4.00"), s.refundPaid(p, "5.00")
	c := s.refundEndingIn(p, "6.00", refund.Declined, refund.AmountExceedsRemaining)
	at := url.QueryEscape(b.CreatedAt.In(time.FixedZone("", 3600)).Format(time.RFC3339Nano))

	for query, want := range map[string][]string{
		"limit=1": {c.ID, b.ID, a.ID}, "limit=2&order=oldest": {a.ID, b.ID, c.ID}, "status=declined": {c.ID},
		"provider=mollie&status=succeeded": {b.ID, a.ID}, "provider=adyen": nil, "account=mollie_over": nil, "batch_id=bt_none": nil,
		"external_id=" + *a.ExternalID: {a.ID}, "created_after=" + at: {c.ID, b.ID}, "created_before=" + at: {a.ID},
		"created_before=2020-01-01": nil, "created_after=0000-01-01&created_before=9999-12-31": {c.ID, b.ID, a.ID},
	} {
		filter, err := url.ParseQuery(query + "&payment_id=" + p.ID)
		require.NoError(t, err)
		assert.Equal(t, want, s.listIDs(filter), query)
	}
	last := fromJSON[api.RefundPage](t, s.sendRaw(rig.Viewer, "GET /v1/refunds?limit=3&payment_id="+p.ID, "").body)
	require.Nil(t, last.NextCursor)
}

func TestPreferWaitHoldsTheReplyForAnOutcomeButNoLongerThanAsked(t *testing.T) {
	s := deployCommon(t)
	p := s.pay("mollie", "100.00", core.Payment{})
	body, key := fmt.Sprintf(`{"account":"mollie","payment_id":%q,"amount":10.1}`, p.ID), uuid.NewString()

	first := s.sendRaw(rig.Merchant, "POST /v1/refunds", body, "Idempotency-Key", key, "Prefer", "respond-async, wait=60")
	r := fromJSON[refund.View](t, first.body)
	require.Equal(t, []any{http.StatusAccepted, refund.Succeeded, "10.10"}, []any{first.status, r.Status, *r.Amount})
	require.Equal(t, "/v1/refunds/"+r.ID, first.header.Get("Location"))
	require.Empty(t, first.header.Get("Idempotent-Replayed"))

	again := s.sendRaw(rig.Merchant, "POST /v1/refunds", strings.Replace(body, "10.1}", `"10.10"}`, 1), "Idempotency-Key", key)
	require.Equal(t, []string{first.body, "true"}, []string{again.body, again.header.Get("Idempotent-Replayed")})

	slow, _ := s.refundLeftPending(s.pay("mollie", "100.00", core.Payment{Fate: core.FatePending}), "10.00")
	began := time.Now()
	require.Equal(t, refund.Pending, fromJSON[refund.View](t, s.sendRaw(rig.Viewer, "GET /v1/refunds/"+slow, "", "Prefer", "wait=1").body).Status)
	require.WithinRange(t, time.Now(), began.Add(time.Second), began.Add(50*time.Second), "the longest wait is a minute")
}
