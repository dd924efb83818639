package e2e

import (
	"bytes"
	"fmt"
	"html"
	"io"
	"mime/multipart"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"
)

// visitor uses the console over plain HTTP requests, from a network address of their own.
type visitor struct {
	t             *testing.T
	root, address string
	client        *http.Client
}

// visited is the page that a request ended on.
type visited struct {
	status int
	// at is relative to the console's root, if it is below that.
	at, text string
	header   http.Header
}

var visitors atomic.Int64

func newVisitor(t *testing.T, root string, transport http.RoundTripper) visitor {
	jar, err := cookiejar.New(nil)
	require.NoError(t, err)
	return visitor{t, root, fmt.Sprint("192.0.2.", visitors.Add(1)), &http.Client{Jar: jar, Transport: transport}}
}

func (v visitor) send(method, address, contentType string, body io.Reader) visited {
	v.t.Helper()
	if !strings.HasPrefix(address, "http") {
		address = v.root + address
	}
	request, err := http.NewRequestWithContext(v.t.Context(), method, address, body)
	require.NoError(v.t, err)
	request.Header = http.Header{"Content-Type": {contentType}, "X-Forwarded-For": {v.address}}
	reply, err := v.client.Do(request)
	require.NoError(v.t, err)
	defer reply.Body.Close()
	text, err := io.ReadAll(reply.Body)
	require.NoError(v.t, err)
	return visited{reply.StatusCode, strings.TrimPrefix(reply.Request.URL.String(), v.root), html.UnescapeString(string(text)), reply.Header}
}

func (v visitor) get(address string) visited { return v.send(http.MethodGet, address, "", nil) }

func (v visitor) post(address string, form url.Values) visited {
	return v.send(http.MethodPost, address, "application/x-www-form-urlencoded", strings.NewReader(form.Encode()))
}

func (v visitor) signIn(key string) visited {
	return v.post("sign-in", url.Values{"key": {key}, "next": {"batches"}})
}

// staying returns the same visitor, who follows no redirect.
func (v visitor) staying() visitor {
	v.client = new(*v.client)
	v.client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return v
}

// digest returns what a confirmation's form says that the reader has seen.
func (page visited) digest(t *testing.T) string {
	t.Helper()
	found := regexp.MustCompile(`name="digest" value="(\w+)"`).FindStringSubmatch(page.text)
	require.NotNil(t, found, page.text)
	return found[1]
}

func (v visitor) upload(address, account, name, content string) visited {
	v.t.Helper()
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	require.NoError(v.t, form.WriteField("account", account))
	file, err := form.CreateFormFile("file", name)
	require.NoError(v.t, err)
	_, _ = file.Write([]byte(content))
	require.NoError(v.t, form.Close())
	return v.send(http.MethodPost, address, form.FormDataContentType(), &body)
}
