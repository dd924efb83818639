package providers_test

import (
	"cmp"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"refundflow/internal/dev/simulator"
	adyensim "refundflow/internal/dev/simulator/adyen"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/refund"
	"refundflow/providers"
	"refundflow/providers/adyen"
	"refundflow/providers/internal/stub"
	"refundflow/providers/mobilepay"
	"refundflow/providers/mollie"
	"refundflow/providers/vipps"
)

const ourReference = "rf_0123456789abcdefghjkmnpqrs-1"

var adapterOf = map[core.Kind]providers.Constructor{
	core.Adyen: adyen.New, core.Mollie: mollie.New, core.MollieV1: mollie.NewV1,
	core.VippsEPayment: vipps.NewEPayment, core.VippsRecurring: vipps.NewRecurring,
	core.MobilePayApp: mobilepay.NewApp, core.MobilePaySubscriptions: mobilepay.NewSubscriptions,
}

// simulated is an adapter at its simulator, which has a payment of 100 and our refund of 10.
type simulated struct {
	*simulator.Simulator
	t        *testing.T
	provider providers.Provider
	payment  core.Payment
	refundID string
}

func simulate(t *testing.T, kind core.Kind, options core.Options) simulated {
	sim, err := simulator.New(kind, options)
	require.NoError(t, err)
	server := httptest.NewServer(sim)
	t.Cleanup(func() { assert.NoError(t, sim.Close()); server.Close() })
	setup := providers.Setup{Account: "shop", WebhookURL: server.URL + "/webhooks/shop", Tokens: &stub.Tokens{}}
	for name, value := range sim.Settings(server.URL) {
		t.Setenv(setup.Setting(name), value)
	}
	s := simulated{Simulator: sim, t: t, provider: stub.Must(t, adapterOf[kind], setup)}
	s.payment = sim.AddPayment(core.Payment{Amount: decimal.NewFromInt(100)})
	s.refundID = s.send("10", ourReference, "0b9f3c1e-7a52-4d0c-9e61-3f2a8c5d7b10")
	return s
}

func (s simulated) address() providers.Payment {
	return providers.Payment{ID: s.payment.ID, AgreementID: s.payment.AgreementID}
}

func (s simulated) send(amount, reference, key string) (refundID string) {
	result := s.provider.Refund(s.t.Context(), providers.Call{
		Payment: s.address(), Money: stub.Money(s.payment.Currency, amount), Reference: reference, Key: key, Description: "Shoes",
	})
	require.Equal(s.t, refund.Accepted, result.Outcome, result.Reason)
	refunds := s.Ledger(s.payment.ID).Refunds
	return refunds[len(refunds)-1].ID
}

func (s simulated) plant(kind core.DiscrepancyKind) core.Refund {
	planted, err := s.Plant(core.Discrepancy{Kind: kind, RefundID: s.refundID, PaymentID: s.payment.ID, Amount: decimal.NewFromInt(7)})
	require.NoError(s.t, err)
	return planted
}

func (s simulated) report(kind adyensim.ReportKind) (records stub.Records) {
	report, err := s.PublishReport(adyensim.Publication{Kind: kind})
	require.NoError(s.t, err)
	summary, err := s.provider.(providers.ReportReader).FetchReport(s.t.Context(), report.Name, records.Add)
	require.NoError(s.t, err)
	assert.Empty(s.t, summary.Warnings)
	return records
}

// lines names the payment P and our refund R, and leaves authorisations and captures out.
func (s simulated) lines(records stub.Records) (lines []string) {
	short := strings.NewReplacer(s.payment.ID, "P", s.refundID, "R", ourReference, "ours")
	for _, line := range records.Lines() {
		if !strings.HasPrefix(line, "capture") && !strings.HasPrefix(line, "authorisation") {
			lines = append(lines, short.Replace(line))
		}
	}
	return lines
}

func lastDay() providers.BooksQuery {
	return providers.BooksQuery{Since: time.Now().Add(-24 * time.Hour), Until: time.Now()}
}

func TestAdyensReportsShowAFailureThatNoWebhookToldOf(t *testing.T) {
	const failure = "refund P R ours retrying failed_at_provider EUR 10.00"
	paid := []string{"refund P R ours confirmed sent EUR 10.00", "refund P R ours confirmed settled EUR 10.00"}
	for name, c := range map[string]struct {
		options core.ReportOptions
		want    []string
	}{
		"as documented":      {want: append(paid[:2:2], failure)},
		"other signs, types": {core.ReportOptions{UnsignedAmounts: true, FailureAsCapture: true}, append(paid[:2:2], failure)},
		"out of order":       {core.ReportOptions{OutOfOrder: true}, append([]string{failure}, paid...)},
		"bare failures":      {core.ReportOptions{BareFailures: true}, append(paid[:2:2], "refund P retrying failed_at_provider")},
		"late":               {options: core.ReportOptions{Lag: time.Hour}},
		"default columns": {core.ReportOptions{OmitModificationReference: true}, []string{
			"refund P ours confirmed sent EUR 10.00", "refund P ours confirmed settled EUR 10.00", "refund P ours retrying failed_at_provider EUR 10.00",
		}},
	} {
		t.Run(name, func(t *testing.T) {
			c.options.Download = true
			s := simulate(t, core.Adyen, core.Options{Reports: c.options})
			failed := s.plant(core.LostFailure)

			records := s.report(adyensim.PaymentAccounting)

			assert.Equal(t, c.want, s.lines(records))
			for _, record := range records {
				if record.Report.Verdict == refund.VerdictRetrying {
					assert.True(t, record.At.Add(record.Margin).After(failed.History[1].At), "the failure is dated after the yes")
					assert.WithinDuration(t, time.Now(), record.At, time.Minute+record.Margin)
				}
			}
			assert.Empty(t, s.report(adyensim.PaymentAccounting), "a report holds only what is new")
		})
	}
}

func TestAdyensOtherReportsAndTheirAnnouncement(t *testing.T) {
	s := simulate(t, core.Adyen, core.Options{Reports: core.ReportOptions{Download: true, CreationDateOfPayment: true}})
	tryReportKey := func(p providers.Provider) error { return p.(providers.Prober).Probes()[1].Try(t.Context()) }
	require.NoError(t, tryReportKey(s.provider))
	rejected := s.send("95", "rf_0123456789abcdefghjkmnpqrt-1", "another-key")
	assert.Equal(t, []string{"refund P " + rejected + " rf_0123456789abcdefghjkmnpqrt-1 declined amount_exceeds_remaining EUR 95.00"},
		s.lines(s.report(adyensim.ModificationsNotProcessed)))

	require.NoError(t, s.Chargeback(s.payment.ID, decimal.NewFromInt(30)))
	assert.ElementsMatch(t, []string{"refund P R ours confirmed settled EUR 10.00", "chargeback P charged_back settled EUR 30.00"},
		s.lines(s.report(adyensim.SettlementDetails)))

	response := httptest.NewRecorder()
	s.ServeHTTP(response, httptest.NewRequestWithContext(t.Context(), http.MethodPost, "/control/reports", nil))
	var report adyensim.Report
	require.NoError(t, json.Unmarshal(response.Body.Bytes(), &report))
	settings, webhooks, delivery := s.Settings(""), s.Books().Undelivered, http.Request{Header: http.Header{}}
	delivery.SetBasicAuth(settings["WEBHOOK_USER"], settings["WEBHOOK_PASSWORD"])
	event := stub.Only(t)(s.provider.Webhook(delivery.Header, []byte(webhooks[len(webhooks)-1].Body)))
	assert.Equal(t, []any{refund.EventReport, report.Name}, []any{event.Kind, event.EntryID})
	_, books, err := stub.ReadBooks(t, s.provider, lastDay())
	require.NoError(t, err)
	assert.Contains(t, books.Reports, report.Name, "it can be found without its announcement")

	t.Setenv("REFUND_SHOP_REPORT_API_KEY", settings["API_KEY"])
	assert.ErrorIs(t, tryReportKey(stub.Must(t, adyen.New, providers.Setup{Account: "shop"})), providers.ErrMisconfigured)
}

func TestMolliesBooksShowABounceAndAReversal(t *testing.T) {
	for _, nested := range []bool{false, true} {
		s := simulate(t, core.Mollie, core.Options{
			PageSize: 1, Mollie: core.MollieOptions{AccessTokenOnly: true, RequireProfile: true}, Reports: core.ReportOptions{NestedContext: nested},
		})
		s.plant(core.LostFailure)
		require.NoError(t, s.Chargeback(s.payment.ID, decimal.NewFromInt(30)))
		require.NoError(t, s.ReverseChargeback(s.payment.ID, decimal.Zero))

		records, books, err := stub.ReadBooks(t, s.provider, lastDay())

		require.NoError(t, err)
		assert.Empty(t, books.Warnings)
		assert.ElementsMatch(t, []string{
			"refund P R ours failed failed_at_provider EUR 10.00", "chargeback P " + s.Ledger(s.payment.ID).DisputeID + " won EUR 30.00", "cue P", "cue P R",
		}, s.lines(records))
	}
}

func TestVippsFeedGoesOnWhereItLeftOff(t *testing.T) {
	for _, options := range []core.ReportOptions{{}, {UnsignedAmounts: true, OwnReferences: true, OutOfOrder: true, Repeat: true}} {
		s := simulate(t, core.VippsEPayment, core.Options{PageSize: 1, Reports: options})
		query := lastDay()
		records, books, err := stub.ReadBooks(t, s.provider, query)
		require.NoError(t, err)
		require.Len(t, records, 1)
		assert.Equal(t, []any{s.payment.ID, "DKK 10.00"}, []any{records[0].PaymentID, records[0].Report.Money.String()})

		s.plant(core.UnknownToUs)
		query.Position = books.Position
		records, _, err = stub.ReadBooks(t, s.provider, query)
		require.NoError(t, err)
		require.NotEmpty(t, records)
		assert.Equal(t, "DKK 7.00", records[0].Report.Money.String())
		assert.Equal(t, options.Repeat, len(records) > 1)
	}

	s := simulate(t, core.VippsEPayment, core.Options{Reports: core.ReportOptions{NoFeed: true}})
	_, books, err := stub.ReadBooks(t, s.provider, lastDay())
	require.NoError(t, err)
	assert.True(t, books.ReadPayments)
	assert.Len(t, books.Warnings, 1)
}

// refundsShown follows a provider's books to its refunds, as "whose amount" each.
func (s simulated) refundsShown() (shown []string) {
	records, books, err := stub.ReadBooks(s.t, s.provider, lastDay())
	require.NoError(s.t, err)
	if books.Reports != nil {
		records = s.report(adyensim.PaymentAccounting)
	}
	var reports []refund.Report
	for _, record := range records {
		if record.Kind == refund.RecordRefund && record.Booking != refund.BookingSent {
			reports = append(reports, record.Report)
		}
	}
	if books.ReadPayments {
		snapshot, err := s.provider.(providers.Reader).Read(s.t.Context(), s.address(), nil)
		require.NoError(s.t, err)
		reports = snapshot.Refunds
	}
	for _, report := range reports {
		whose := map[bool]string{true: "ours", false: "other"}[report.Reference == ourReference || strings.HasPrefix(report.Key, "0b9f3c1e")]
		assert.True(s.t, s.provider.Traits().KeyOnly || refund.IDInReference(report.Reference) != "")
		shown = append(shown, whose+" "+report.Money.Amount.String())
	}
	slices.Sort(shown)
	return shown
}

func TestWhatIsPlantedShowsInEveryProvidersBooks(t *testing.T) {
	for _, kind := range simulator.Kinds() {
		for planted, want := range map[core.DiscrepancyKind][]string{
			"": {"ours 10"}, core.PaidTwice: {"ours 10", "ours 10"}, core.AmountDiffers: {"ours 7"},
			core.MissingAtProvider: nil, core.UnknownToUs: {"other 7", "ours 10"},
		} {
			t.Run(string(kind)+"/"+cmp.Or(string(planted), "clean"), func(t *testing.T) {
				s := simulate(t, kind, core.Options{Reports: core.ReportOptions{Download: true}})
				if planted != "" {
					s.plant(planted)
				}
				assert.Equal(t, want, s.refundsShown())
			})
		}
	}
}
