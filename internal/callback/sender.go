// Package callback signs and posts callbacks to merchants, following Standard
// Webhooks.
package callback

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"refundflow/internal/tap"
)

// Timeout is how long a merchant has to answer.
const Timeout = 10 * time.Second

// Options are the callback settings.
type Options struct {
	// Secrets all sign every callback, so that a merchant can rotate.
	Secrets      []string
	AllowPrivate bool
	// MobilePayAuthorization is sent with callbacks in MobilePay's form, whose
	// receivers check that header and know nothing of signatures.
	MobilePayAuthorization string
}

// Sender posts callbacks. It follows no redirect and uses no proxy.
type Sender struct {
	options Options
	signers []*standardwebhooks.Webhook
	client  *http.Client
}

// Message is one callback.
type Message struct {
	URL, ID   string
	Body      []byte
	MobilePay bool
}

// NewSender checks the secrets and returns a Sender.
func NewSender(o Options) (*Sender, error) {
	const hint = `make one with: echo "whsec_$(openssl rand -base64 32)"`
	if len(o.Secrets) == 0 {
		return nil, errors.New("REFUND_CALLBACK_SECRET is required; " + hint)
	}
	s := &Sender{options: o}
	for _, secret := range o.Secrets {
		secret = strings.TrimSpace(secret)
		signer, err := standardwebhooks.NewWebhook(secret)
		if err != nil || len(secret) < 22 {
			return nil, errors.New("REFUND_CALLBACK_SECRET must be whsec_ and at least 12 bytes in base64; " + hint)
		}
		s.signers = append(s.signers, signer)
	}
	dialer := &net.Dialer{Timeout: Timeout}
	if !o.AllowPrivate {
		dialer.Control = refusePrivate
	}
	s.client = &http.Client{
		Timeout:       Timeout,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		Transport: &http.Transport{
			DialContext: dialer.DialContext, ForceAttemptHTTP2: true, MaxResponseHeaderBytes: 64 << 10,
			// A request that times out leaves an HTTP/2 connection in use, even a silent one.
			HTTP2:               &http.HTTP2Config{SendPingTimeout: Timeout, PingTimeout: Timeout},
			TLSHandshakeTimeout: Timeout,
			MaxIdleConns:        512, MaxIdleConnsPerHost: 64, IdleConnTimeout: 30 * time.Second,
		},
	}
	return s, nil
}

// Send posts a message once, and returns nil if the answer is 2xx. Its error
// leaves out the URL, which may hold a merchant's secret.
func (s *Sender) Send(ctx context.Context, m Message) error {
	request, err := s.request(ctx, m)
	if err != nil {
		return withoutURL(err)
	}
	tap.Callback(m.Body, m.MobilePay)
	response, err := s.client.Do(request)
	if err != nil {
		return withoutURL(err)
	}
	defer response.Body.Close()
	_, _ = io.CopyN(io.Discard, response.Body, 4<<10) // lets the connection be reused
	if response.StatusCode/100 != 2 {
		return fmt.Errorf("the endpoint answered %d", response.StatusCode)
	}
	return nil
}

func (s *Sender) request(ctx context.Context, m Message) (*http.Request, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, m.URL, bytes.NewReader(m.Body))
	if err != nil {
		return nil, err
	}
	now := time.Now()
	signatures := make([]string, len(s.signers))
	for i, signer := range s.signers {
		if signatures[i], err = signer.Sign(m.ID, now, m.Body); err != nil {
			return nil, err
		}
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("User-Agent", "Refundflow")
	request.Header.Set(standardwebhooks.HeaderWebhookID, m.ID)
	request.Header.Set(standardwebhooks.HeaderWebhookTimestamp, strconv.FormatInt(now.Unix(), 10))
	request.Header.Set(standardwebhooks.HeaderWebhookSignature, strings.Join(signatures, " "))
	if m.MobilePay && s.options.MobilePayAuthorization != "" {
		request.Header.Set("Authorization", s.options.MobilePayAuthorization)
	}
	return request, nil
}

// withoutURL keeps only the errors that cannot hold the URL. Others quote the
// endpoint's answer, which may repeat it.
func withoutURL(err error) error {
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		err = wrapped.Err
	}
	_, network := errors.AsType[net.Error](err)
	_, certificate := errors.AsType[*tls.CertificateVerificationError](err)
	switch {
	case network, certificate, errors.Is(err, http.ErrSchemeMismatch):
		return err
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return errors.New("the endpoint closed the connection without an answer")
	}
	return errors.New("the endpoint gave no valid answer")
}
