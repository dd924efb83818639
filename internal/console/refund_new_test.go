package console

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"refundflow/internal/app"
	"refundflow/internal/config"
	"refundflow/internal/refund"
)

func TestAClearAmountIsReadAndADoubtfulOneRefused(t *testing.T) {
	for _, c := range []struct{ text, currency, want string }{
		{"12,50", "EUR", "12.5"}, {"€12.50", "EUR", "12.5"}, {"1,250.00", "EUR", "1250"}, {"1,250.00 EUR", "eur", "1250"},
		{"1.250,5", "DKK", "1250.5"}, {"1 250 kr", "NOK", "1250"}, {"1,250", "JPY", "1250"}, {"1.250", "KWD", "1.25"},
	} {
		amount, err := typedAmount(c.text, c.currency)
		require.NoError(t, err, c.text)
		require.Equal(t, c.want, amount.String(), c.text)
	}
	for text, why := range map[string]string{
		"1.250": "is ambiguous, it could be 1250 or 1.25", "1,250": "is ambiguous", "$12.50": "but the refund is in EUR", "0.125": "decimals",
		"-5": "is negative", "0": "above zero", "": "is required", "full": "is not an amount", "1,25,0": "is not an amount",
	} {
		_, err := typedAmount(text, "eur")
		require.ErrorContains(t, err, why, text)
		require.NotRegexp(t, "--|word full", err.Error())
	}
	for _, currency := range []string{"EUR", "JPY", "KWD"} {
		for _, amount := range []string{"1", "125", "1250", "1250000"} {
			read, err := typedAmount(figure(refund.Money{Amount: euros(amount).Amount, Currency: currency}), currency)
			require.NoError(t, err)
			require.Equal(t, amount, read.String(), "the console reads what it writes in %s", currency)
		}
	}
}

func TestADescriptionStaysOutOfAddresses(t *testing.T) {
	s, err := newServer(&app.App{Settings: &config.Settings{APIKeys: "ann:operator:secret", PublicURL: "https://127.0.0.1"}})
	require.NoError(t, err)
	const description = `Zoë's "boots"; size 38`
	open := func(form url.Values, cookies ...*http.Cookie) (*request, *httptest.ResponseRecorder) {
		r, reply := httptest.NewRequestWithContext(t.Context(), http.MethodGet, Root, nil), httptest.NewRecorder()
		r.Form = form
		for _, cookie := range cookies {
			r.AddCookie(cookie)
		}
		return &request{Request: r, w: reply, server: s}, reply
	}
	review := func() (*url.URL, *http.Cookie) {
		c, reply := open(url.Values{"description": {description}, "amount": {"5"}})
		address, err := url.Parse(strings.TrimPrefix(reviewNewRefund(c).Error(), "see "))
		require.NoError(t, err)
		cookie, err := http.ParseSetCookie(reply.Header().Get("Set-Cookie"))
		require.NoError(t, err)
		return address, cookie
	}
	address, cookie := review()
	require.NotContains(t, address.String(), "boots")
	require.Equal(t, "5", address.Query().Get("amount"))
	require.True(t, cookie.HttpOnly)

	c, _ := open(address.Query(), cookie)
	require.False(t, c.restoreDescription())
	require.Equal(t, description, c.FormValue("description"))

	_, later := review()
	for _, cookies := range [][]*http.Cookie{nil, {later}} {
		c, _ = open(address.Query(), cookies...)
		require.True(t, c.restoreDescription(), "a loss is noticed")
		require.Empty(t, c.FormValue("description"))
	}
}

func TestTheConfirmationWarnsOfAnUnknownPayment(t *testing.T) {
	const warning = "told Refundflow nothing about this payment"
	require.Contains(t, drawn(t, "refund_confirm", "main", confirmPage{Money: euros("5")}), warning)
	require.NotContains(t, drawn(t, "refund_confirm", "main", confirmPage{Money: euros("5"), Payment: paymentView{Known: true}}), warning)
	require.Contains(t, drawn(t, "refund_new", "main", newRefundPage{Payment: &paymentView{}}), warning)
}
