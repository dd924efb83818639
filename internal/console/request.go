package console

import (
	"bytes"
	"net/http"
	"strings"
	"time"

	"refundflow/internal/app"
)

// request is one request, and the means to answer it.
type request struct {
	*http.Request
	w      http.ResponseWriter
	server *server
	// session is nil on a public route.
	session *app.Session
}

// page is what the layout needs. The page's own template is given Data.
type page struct {
	// Template is a file in templates, without ".html", that defines "main".
	Template string
	Title    string
	// Status is 200 if it is left out.
	Status int
	Data   any
}

// frame is what the layout is drawn from.
type frame struct {
	page
	// Base leads from the request's address to the console's root, and Here back.
	Base, Here string
	Section    string
	User       *app.User
}

// here returns the request's address relative to the console's root.
func (c *request) here() string { return strings.TrimPrefix(c.URL.RequestURI(), Root) }

func (c *request) base() string {
	return "./" + strings.Repeat("../", strings.Count(strings.TrimPrefix(c.URL.EscapedPath(), Root), "/"))
}

func (c *request) trimmed(name string) string { return strings.TrimSpace(c.FormValue(name)) }

// following reports whether an open page is looking for changes to itself.
func (c *request) following() bool { return c.Header.Get("Refundflow-Following") != "" }

// zone is the reader's time zone, as the script has reported it, or else UTC.
func (c *request) zone() *time.Location {
	if cookie, err := c.Cookie("refundflow_zone"); err == nil {
		if zone, err := time.LoadLocation(cookie.Value); err == nil {
			return zone
		}
	}
	return time.UTC
}

func (c *request) render(p page) error {
	f := frame{page: p, Base: c.base(), Here: "./" + c.here()}
	f.Section, _, _ = strings.Cut(strings.TrimPrefix(c.URL.Path, Root), "/")
	if c.session != nil {
		f.User = &c.session.User
	}
	var body bytes.Buffer
	if err := c.server.pages[p.Template].ExecuteTemplate(&body, "layout", f); err != nil {
		return drawError{err}
	}
	c.w.Header().Set("Content-Type", "text/html; charset=utf-8")
	if p.Status != 0 {
		c.w.WriteHeader(p.Status)
	}
	_, _ = body.WriteTo(c.w)
	return nil
}

// seeOther redirects to an address relative to the console's root. It is an error
// so that a handler, or anything that it calls, can return it.
type seeOther string

func (to seeOther) Error() string { return "see " + string(to) }

// redirect does not use http.Redirect, which would make the path absolute and so
// lose a proxy's prefix.
func (c *request) redirect(to seeOther) {
	c.w.Header().Set("Location", c.base()+string(to))
	c.w.WriteHeader(http.StatusSeeOther)
}
