package client

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"time"
)

const (
	firstPause   = 100 * time.Millisecond
	longestPause = 2 * time.Second
)

// retry calls try until it succeeds, fails for good, or RetryFor has passed.
func (c *Client) retry(ctx context.Context, repeatable bool, try func() error) error {
	err := try()
	giveUp := time.Now().Add(c.RetryFor)
	for gap := firstPause; err != nil && ctx.Err() == nil && mayRetry(err, repeatable); gap = min(2*gap, longestPause) {
		// The random part keeps clients that failed together from coming back together.
		pause := gap/2 + rand.N(gap/2)
		if refusal, ok := errors.AsType[*Error](err); ok {
			pause += refusal.RetryAfter
		}
		if time.Until(giveUp) < pause {
			break
		}
		if ended := sleep(ctx, pause); ended != nil {
			return fmt.Errorf("%w, after: %w", ended, err)
		}
		err = try()
	}
	return err
}

func mayRetry(err error, repeatable bool) bool {
	if refusal, ok := errors.AsType[*Error](err); ok {
		switch refusal.Status {
		case http.StatusTooManyRequests:
			return true
		case http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
			return repeatable // the change may have been made before the failure
		}
		return false
	}
	if network, ok := errors.AsType[*net.OpError](err); ok && network.Op == "dial" {
		return true
	}
	_, unanswered := errors.AsType[*url.Error](err)
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	return repeatable && unanswered && !untrusted
}

// retryAfter reads a header that has either seconds or a date.
func retryAfter(header string) time.Duration {
	if seconds, err := strconv.ParseUint(header, 10, 32); err == nil {
		return time.Duration(seconds) * time.Second
	}
	if at, err := http.ParseTime(header); err == nil {
		return max(time.Until(at), 0)
	}
	return 0
}

func sleep(ctx context.Context, pause time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(pause):
		return nil
	}
}

// poll reads, less and less often, until done is true. With an error it returns
// the last value that it read, or nil.
func poll[T any](ctx context.Context, read func() (*T, error), done func(*T) bool) (last *T, err error) {
	for pause := 50 * time.Millisecond; ; pause = min(2*pause, time.Second) {
		newer, err := read()
		if err != nil {
			return last, err
		}
		if last = newer; done(last) {
			return last, nil
		}
		if err := sleep(ctx, pause); err != nil {
			return last, err
		}
	}
}
