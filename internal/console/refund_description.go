package console

import (
	"crypto/rand"
	"encoding/base64"
	"net/http"
	"net/url"
	"strings"
	"time"
)

// A description may name a customer, and proxies log addresses. So it waits in a
// cookie, and the address holds only a random id for it. There is one cookie, for
// the latest description, so that a day's work cannot outgrow a request's headers.
const (
	descriptionCookie   = "refundflow_description"
	descriptionLifetime = time.Hour
	// largestDescription is as many bytes as surely fit in a cookie.
	largestDescription = 2800
)

// draftAddress returns the query that stands for a new refund's form.
func draftAddress(entered url.Values) url.Values {
	query := url.Values{}
	for _, name := range []string{"account", "payment_id", "agreement_id", "amount", "currency", "external_id", "described", "token"} {
		query.Set(name, entered.Get(name))
	}
	return query
}

// reviewNewRefund leads to the confirmation, which can then be reloaded and returned to.
func reviewNewRefund(c *request) error {
	description := c.trimmed("description")
	if len(description) > largestDescription {
		return drawConfirmation(c, nil) // which refuses it
	}
	if description != "" {
		c.Form.Set("described", rand.Text())
		// Without a path it is for the refunds' pages, whatever a proxy puts before them.
		http.SetCookie(c.w, &http.Cookie{
			Name: descriptionCookie, Value: c.FormValue("described") + "." + base64.RawURLEncoding.EncodeToString([]byte(description)),
			MaxAge: int(descriptionLifetime.Seconds()), HttpOnly: true, SameSite: http.SameSiteLaxMode, Secure: c.server.auth.BehindTLS(c.Request),
		})
	}
	return seeOther("refunds/confirm?" + draftAddress(c.Form).Encode())
}

// restoreDescription puts the description that the address stands for into the form,
// and reports whether the browser has lost it.
func (c *request) restoreDescription() (lost bool) {
	if c.FormValue("described") == "" || c.Form.Has("description") {
		return false
	}
	cookie, err := c.Cookie(descriptionCookie)
	if err != nil {
		return true
	}
	id, encoded, _ := strings.Cut(cookie.Value, ".")
	description, err := base64.RawURLEncoding.DecodeString(encoded)
	if err != nil || id != c.FormValue("described") {
		return true
	}
	c.Form.Set("description", string(description))
	return false
}
