package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"refundflow/internal/dev/client"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
	"refundflow/internal/refund"
)

func mobilePayTrial(name string, o core.SubscriptionsOptions, run func(trialAccount)) trial {
	return trial{name: name, kind: core.MobilePaySubscriptions, options: core.Options{Subscriptions: o}, run: run}
}

// The lists hide declines here, so that each code can only come by callback.
func TestMobilePaySubscriptionsCodes(t *testing.T) {
	hidden := core.SubscriptionsOptions{ListHidesDeclined: true}
	trials := []trial{
		mobilePayTrial("60008 queues", hidden, func(a trialAccount) {
			p, id := a.start(trialRefusing("60008"))
			a.succeeds(p, id, "10.00")
			require.Equal(a.t, "60008", a.awaitCallbacks(id, "refund.queued", "refund.succeeded")[0].Data.StatusReason.ProviderCode)
			require.NotEqual(a.t, p.books().Refunds[0].Reference, p.books().Refunds[1].Reference)
		}),
		mobilePayTrial("60005 late, with no Issued", hidden,
			trialRefused(core.Payment{Fate: core.FateDeclinedLate}, refund.DeclinedByProvider, "60005")),
		mobilePayTrial("60005 after Issued, inside the window", hidden,
			mobilePayTakesBack(refund.Declined, "refund.declined")).with(envfile.Settings{"DECLINE_WINDOW": "1h"}),
		mobilePayTrial("60005 after Issued, past the window", hidden, mobilePayTakesBack(refund.Failed, "refund.succeeded", "refund.failed")),
		mobilePayTrial("an instant transfer", hidden, trialRefused(core.Payment{InstantTransfer: true}, refund.InstantTransfer, "60007")),
	}
	for providerCode, code := range map[string]refund.Code{
		"60001": refund.AlreadyRefunded, "60002": refund.AmountExceedsRemaining, "60003": refund.PaymentNotFound,
		"60004": refund.NotRefundable, "60005": refund.DeclinedByProvider, "60006": refund.WindowExpired,
		"60007": refund.InstantTransfer, "60099": refund.DeclinedByProvider,
	} {
		trials = append(trials, mobilePayTrial(providerCode, hidden, trialRefused(trialRefusing(providerCode), code, providerCode)))
	}
	runTrials(t, rig.Options{}, trials)
}

func mobilePayTakesBack(end refund.Status, callbacks ...string) func(trialAccount) {
	return func(a trialAccount) {
		p, id := a.start(core.Payment{})
		a.eventually(func() error { return trialWants(a.get(id).ConfirmedAt != nil, "Issued") })
		require.NoError(a.t, a.sim.Decline(a.awaitFirstBooking(p).ID, "60005"))
		require.Equal(a.t, "60005", a.endsUnpaid(p, id, end, refund.DeclinedByProvider).ProviderCode)
		a.awaitCallbacks(id, callbacks...)
	}
}

func TestMobilePaySubscriptions(t *testing.T) {
	type switches = core.SubscriptionsOptions
	facade := switches{Facade: true}
	canceled := core.Payment{AgreementCanceled: true}
	blocked := mobilePayTrial("facade/102", facade, trialRefused(canceled, refund.NotRefundable, "102"))
	blocked.options.CanceledAgreementBlocks = true
	lagging := mobilePayTrial("facade/a lost reply and a list that lags", facade, mobilePayFoundInList)
	lagging.options.ListLag = 2 * time.Second
	cent := mobilePayTrial("limits, set", switches{}, mobilePayLimits("0.02", "0.01", 30)).with(envfile.Settings{"MIN_AMOUNT": "0.02", "MAX_AGE": "720h"})
	cent.options.Minimum = dec("0.01")

	runTrials(t, rig.Options{}, []trial{
		mobilePayTrial("a one-off payment", switches{}, trialPays(core.Payment{OneOff: true})),
		mobilePayTrial("a one-off payment, captured later", switches{}, trialWaitsForCapture(core.Payment{OneOff: true})),
		mobilePayTrial("a canceled agreement", switches{}, trialPays(canceled)),
		mobilePayTrial("the callback beats the 202", switches{}, trialPays(core.Payment{}, core.Fault{Kind: core.WebhookFirst})),
		mobilePayTrial("an id in capitals", switches{ListHidesDeclined: true}, mobilePayCaseless),
		mobilePayTrial("Basic callbacks", switches{}, mobilePayAuthenticates),
		mobilePayTrial("API key callbacks", switches{APIKeyCallbacks: true}, mobilePayAuthenticates),
		mobilePayTrial("limits, default", switches{}, mobilePayLimits("0.10", "0.09", 90)),
		cent,
		mobilePayTrial("list/camel case", switches{}, mobilePayFoundInList),
		mobilePayTrial("list/snake case", switches{SnakeCaseList: true}, mobilePayFoundInList),
		mobilePayTrial("list/no external_id", switches{ListOmitsExternalID: true}, mobilePayCountsOnce),
		mobilePayTrial("list/hides Requested", switches{ListHidesRequested: true}, mobilePayCountsOnce),
		mobilePayTrial("list/shows a decline whose callback is lost", switches{}, func(a trialAccount) {
			a.loseWebhooks()
			p, id := a.start(core.Payment{Fate: core.FateDeclinedLate})
			a.endsUnpaid(p, id, refund.Declined, refund.DeclinedByProvider)
		}),
		mobilePayTrial("facade/200 is final", facade, trialPays(core.Payment{})).with(envfile.Settings{"DECLINE_WINDOW": "1h"}),
		mobilePayTrial("facade/101", facade,
			trialRefused(core.Payment{OneOff: true, Age: 366 * trialDay}, refund.WindowExpired, "101")),
		blocked,
		mobilePayTrial("facade/103", facade, trialRefused(trialRefusing(""), refund.NotRefundable, "103")),
		mobilePayTrial("facade/104", facade, conformsOnALateDashboardRefund),
		lagging,
	})
}

func mobilePayAuthenticates(a trialAccount) {
	p, id := a.start(core.Payment{})
	a.succeeds(p, id, "10.00")
	require.True(a.t, p.books().Refunds[0].Told)
	trialUnsigned(a, fmt.Sprintf(`{"refund_id":%q,"payment_id":%q,"amount":"10.00","status":"Declined","status_code":60005}`, a.awaitFirstBooking(p).ID, p.ID))
	require.Equal(a.t, refund.Succeeded, a.get(id).Status)
}

// MobilePay writes its UUIDs in lower case, however the merchant does.
func mobilePayCaseless(a trialAccount) {
	p := a.fifty(core.Payment{})
	body := p.request("10.00")
	body.PaymentID = strings.ToUpper(p.ID)
	a.succeeds(p, a.create(body), "10.00")
	a.awaitRefundable(p, "0.00", "40.00")
	require.Contains(a.t, a.cli("", "list", "--json", "--payment-id", body.PaymentID).stdout, body.ExternalID)
}

func mobilePayLimits(least, tooLittle string, days time.Duration) func(trialAccount) {
	return func(a trialAccount) {
		a.declinedUnsent(a.fifty(core.Payment{Age: (days + 2) * trialDay}), least, refund.WindowExpired)
		p := a.fifty(core.Payment{Age: (days - 1) * trialDay})
		a.declinedUnsent(p, tooLittle, refund.InvalidAmount)
		a.succeeds(p, a.refund(p, least), least)
	}
}

func mobilePayFoundInList(a trialAccount) {
	a.loseWebhooks()
	p, id := a.start(core.Payment{}, trialLostReply)
	require.Equal(a.t, a.awaitFirstBooking(p).ID, *a.succeeds(p, id, "10.00").ProviderRefundID)
	require.Len(a.t, p.books().Posts, 1)
}

// A refund that the list does not show as ours is held meanwhile, and counts
// once when its callback has come.
func mobilePayCountsOnce(a trialAccount) {
	p, id := a.start(core.Payment{Fate: core.FatePending, FateCount: 1}, trialLostReply)
	a.await(id, refund.Pending, refund.OutcomeUnknown)
	a.declinedUnsent(p, "40.01", refund.AmountExceedsRemaining)
	require.NoError(a.t, a.sim.Settle(a.awaitFirstBooking(p).ID))
	a.succeeds(p, id, "10.00")
	a.awaitRefundable(p, "0.00", "40.00")
}

// Two workers and the API all need the token, and each round takes it away.
func TestMobilePayRefreshTokensAreSharedAmongProcesses(t *testing.T) {
	const rounds, each = 3, 4
	run := func(a trialAccount) {
		for range rounds {
			a.sim.ExpireTokens()
			refunds := map[string]payment{}
			for range each {
				p, id := a.start(core.Payment{})
				refunds[id] = p
			}
			_, err := a.payment(a.fifty(core.Payment{}))
			require.NoError(a.t, err)
			for id, p := range refunds {
				a.succeeds(p, id, "10.00")
			}
		}
		require.Equal(a.t, rounds, a.sim.Books().Requests[core.OpToken], "one refresh serves all processes")
	}
	runTrials(t, rig.Options{Workers: 2}, []trial{
		mobilePayTrial("reusable", core.SubscriptionsOptions{}, run),
		mobilePayTrial("single use", core.SubscriptionsOptions{SingleUseRefreshTokens: true}, run),
	})
}

func TestMobilePayApp(t *testing.T) {
	var trials []trial
	add := func(name string, o core.Options, run func(trialAccount)) {
		trials = append(trials, trial{name: name, kind: core.MobilePayApp, options: o, run: run})
	}
	for providerCode, code := range map[string]refund.Code{
		"amount_too_large": refund.AmountExceedsRemaining, "payment_not_found": refund.PaymentNotFound,
		"availability_duration_expired": refund.WindowExpired,
	} {
		add(providerCode, core.Options{}, trialRefused(trialRefusing(providerCode), code, providerCode))
	}
	// A clear refusal spends the key. Anything less keeps it, whatever the text asks.
	for _, providerCode := range []string{"amount_exceeds_available_funds", "invalid_payment_state"} {
		add(providerCode, core.Options{KeyErrors: core.ErrorsStick}, trialRefusedOnce(providerCode, 2))
	}
	for _, providerCode := range []string{"processing_error", "idempotency_key_reused", "unauthorized_access"} {
		add(providerCode, core.Options{}, trialRefusedOnce(providerCode, 1))
	}
	add("processing_error with the money moved",
		core.Options{ListLag: 2 * time.Second, App: core.AppOptions{ProcessingErrorPays: true}}, trialPays(trialRefusing("processing_error")))
	add("an id in capitals", core.Options{}, mobilePayCaseless)
	add("captured later", core.Options{}, trialWaitsForCapture(core.Payment{}))
	add("older than 90 days", core.Options{}, func(a trialAccount) {
		a.declinedUnsent(a.fifty(core.Payment{Age: 91 * trialDay}), "10.00", refund.WindowExpired)
	})
	runTrials(t, rig.Options{}, trials)
}

func TestMobilePayCompatibleRoute(t *testing.T) {
	var trials []trial
	for _, kind := range []core.Kind{core.MobilePaySubscriptions, core.VippsRecurring} {
		for name, run := range map[string]func(trialAccount){
			"issued": mobilePayRouteIssues, "declined": mobilePayRouteDeclines, "keys": mobilePayRouteKeys, "bad input": mobilePayRouteRefuses,
			"list": mobilePayRouteLists,
		} {
			trials = append(trials, trial{name: string(kind) + "/" + name, kind: kind, run: run})
		}
		trials = append(trials, trial{name: string(kind) + "/its own period", kind: kind, settings: envfile.Settings{"MAX_AGE": "720h"}, run: func(a trialAccount) {
			old := a.fifty(core.Payment{Age: 40 * trialDay})
			require.Contains(a.t, mobilePayCallback(a, mobilePayAsk(a, old, "", `"amount":5`)), "older than 30 days.")
		}})
	}
	runTrials(t, rig.Options{}, append(trials, mobilePayTrial("a wait for funds is not called back", core.SubscriptionsOptions{ListHidesDeclined: true}, func(a trialAccount) {
		p := a.fifty(trialRefusing("60008"))
		require.Contains(a.t, mobilePayCallback(a, mobilePayAsk(a, p, "", `"amount":10`)), `"Issued"`)
		a.paidOut(p, "10.00")
	})))
}

// mobilePayPost calls the route as code written for MobilePay would. fields are
// the members of the body besides the callback URL.
func mobilePayPost(a trialAccount, providerID string, p payment, key, fields string) (status int, reply string) {
	a.t.Helper()
	target := fmt.Sprintf("%s/api/providers/%s/agreements/%s/payments/%s/refunds", a.PublicURL, providerID, p.AgreementID, p.ID)
	body := fmt.Sprintf(`{"status_callback_url":"%s/merchant",%s}`, a.URL, fields)
	request, err := http.NewRequestWithContext(a.t.Context(), http.MethodPost, target, strings.NewReader(body))
	require.NoError(a.t, err)
	request.Header = http.Header{"Authorization": {"Bearer " + rig.Merchant}, "Content-Type": {"application/json"}}
	if key != "" {
		request.Header.Set("Idempotency-Key", key)
	}
	response, err := http.DefaultClient.Do(request)
	require.NoError(a.t, err)
	defer response.Body.Close()
	var raw json.RawMessage
	require.NoError(a.t, json.NewDecoder(response.Body).Decode(&raw))
	return response.StatusCode, string(raw)
}

func mobilePayProviderID(a trialAccount) string { return a.sim.Settings("")["PROVIDER_ID"] }

// mobilePayAsk returns the UUID of an accepted refund.
func mobilePayAsk(a trialAccount, p payment, key, fields string) string {
	a.t.Helper()
	status, reply := mobilePayPost(a, mobilePayProviderID(a), p, key, fields)
	require.Equal(a.t, http.StatusAccepted, status, reply)
	var accepted struct{ ID uuid.UUID }
	require.NoError(a.t, json.Unmarshal([]byte(reply), &accepted))
	return accepted.ID.String()
}

// mobilePayCallback returns the body of a refund's only callback.
func mobilePayCallback(a trialAccount, id string) string {
	a.t.Helper()
	return string(a.awaitCallbacks(refund.CanonicalID(id), "")[0].Body)
}

func mobilePayRouteIssues(a trialAccount) {
	p, key := a.fifty(core.Payment{}), uuid.NewString()
	const fields = `"amount":10.99,"external_id":"RMA-1"`
	id := mobilePayAsk(a, p, key, fields)
	require.JSONEq(a.t, fmt.Sprintf(`{"refund_id":%q,"agreement_id":%q,"payment_id":%q,"amount":"10.99","currency":"DKK",
		"status":"Issued","status_text":null,"status_code":0,"external_id":"RMA-1"}`, id, p.AgreementID, p.ID), mobilePayCallback(a, id))
	_, again := mobilePayPost(a, mobilePayProviderID(a), p, key, fields)
	require.JSONEq(a.t, fmt.Sprintf(`{"id":%q,"status_callback_url":"%s/merchant",%s}`, id, a.URL, fields), again)
	a.succeeds(p, id, "10.99")

	require.Contains(a.t, mobilePayCallback(a, mobilePayAsk(a, p, "", `"external_id":"the rest"`)), `"amount":"39.01"`)
	a.paidOut(p, "50.00")
}

func mobilePayRouteDeclines(a trialAccount) {
	for code, p := range map[int]payment{
		60002: a.pay(a.name, "9.99", core.Payment{}), 60003: a.stranger(), 60006: a.fifty(core.Payment{Age: 400 * trialDay}),
	} {
		body := mobilePayCallback(a, mobilePayAsk(a, p, "", `"amount":10`))
		require.Contains(a.t, body, `"amount":"10.00"`)
		require.Contains(a.t, body, `"status":"Declined"`)
		require.Contains(a.t, body, fmt.Sprintf(`"status_code":%d`, code))
		require.Empty(a.t, p.books().Posts)
	}
}

func mobilePayRouteKeys(a trialAccount) {
	p, key := a.fifty(core.Payment{}), uuid.NewString()
	const fields = `"amount":10`
	ids := map[string]bool{}
	for _, key := range []string{"", "", key, key} {
		ids[mobilePayAsk(a, p, key, fields)] = true
	}
	require.Len(a.t, ids, 3)
	status, _ := mobilePayPost(a, mobilePayProviderID(a), p, key, `"amount":11`)
	require.Equal(a.t, http.StatusBadRequest, status)
	for id := range ids {
		a.await(id, refund.Succeeded, "")
	}
	a.paidOut(p, "30.00")
}

func mobilePayRouteRefuses(a trialAccount) {
	p := a.fifty(core.Payment{})
	for _, fields := range []string{`"amount":0`, `"amount":"null"`, `"amount":""`, `"amount":-1`, `"sum":10`} {
		status, reply := mobilePayPost(a, mobilePayProviderID(a), p, "", fields)
		require.Equal(a.t, http.StatusBadRequest, status, fields)
		require.Contains(a.t, reply, `"error_type":"InputError"`)
	}
	status, _ := mobilePayPost(a, uuid.NewString(), p, "", `"amount":10`)
	require.Equal(a.t, http.StatusNotFound, status)
	require.Empty(a.t, p.books().Posts)
}

func mobilePayRouteLists(a trialAccount) {
	p := a.fifty(core.Payment{})
	list := func(agreement string) string {
		path := fmt.Sprintf("/api/providers/%s/agreements/%s/payments/%s/refunds", mobilePayProviderID(a), agreement, p.ID)
		body, err := client.Get[json.RawMessage](a.t.Context(), a.Client(rig.Viewer), path)
		require.NoError(a.t, err)
		return string(body)
	}
	require.JSONEq(a.t, `[]`, list(p.AgreementID))

	all := mobilePayAsk(a, p, "", `"amount":null,"external_id":"RMA-1"`)
	a.succeeds(p, all, "50.00")
	more := mobilePayAsk(a, p, "", `"amount":5,"external_id":null`)
	a.await(more, refund.Declined, refund.AlreadyRefunded)
	require.JSONEq(a.t, fmt.Sprintf(`[
		{"id":%q,"amount":50.00,"currency":"DKK","status":"Issued","externalId":"RMA-1","external_id":"RMA-1","paymentTransactionId":null},
		{"id":%q,"amount":5.00,"currency":"DKK","status":"Declined","externalId":null,"external_id":null,"paymentTransactionId":null}]`,
		all, more), list(p.AgreementID))
	require.JSONEq(a.t, `[]`, list("another"))
}
