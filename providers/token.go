package providers

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"strconv"
	"sync"
	"time"

	"golang.org/x/sync/singleflight"
)

// renewalTimeout covers waiting for other processes as well as the call itself.
const renewalTimeout = time.Minute

// Token is an access token.
type Token struct {
	Value string `json:"value"`
	// RenewAt is a little before the token expires.
	RenewAt time.Time `json:"renew_at"`
}

// NewToken returns a token that lasts the given seconds from now. Without a
// readable lifetime it assumes a minute.
func NewToken(value string, expiresIn Scalar) Token {
	lifetime := time.Minute
	if seconds, err := strconv.ParseUint(string(expiresIn), 10, 32); err == nil {
		lifetime = time.Duration(seconds) * time.Second
	}
	return Token{Value: value, RenewAt: time.Now().Add(lifetime - min(lifetime/10, time.Minute))}
}

// Usable reports whether the token is current and is not the rejected one.
func (t Token) Usable(rejected string) bool {
	return t.Value != "" && t.Value != rejected && time.Now().Before(t.RenewAt)
}

// DecodeToken is Decode for a token endpoint, where OAuth refuses credentials
// with a 400.
func (r Reply) DecodeToken(v any) error {
	if errors.Is(r.Err(), ErrRejected) {
		return r.Failure(ErrMisconfigured)
	}
	return r.Decode(v)
}

// TokenClient is a Client that presents an access token and keeps it fresh.
//
// It does not use golang.org/x/oauth2. A token source there cannot be told that
// a token was rejected, takes no context for a call, and keeps the refresh token
// in one process, while ours may be used once and is shared through Postgres.
// Its errors can also quote a whole reply, with no credentials taken out.
type TokenClient struct {
	Client *Client
	// Renew gets a token, other than the rejected one if that is not empty. One
	// call runs at a time, and a caller that gives up does not cancel it: it may
	// be holding the only copy of a rotated credential.
	Renew func(ctx context.Context, rejected string) (Token, error)

	mu       sync.Mutex
	token    Token
	renewals singleflight.Group
}

// Do is like Client.Do. After a 401, which was certainly not acted on, it
// repeats the request once with a new token.
func (c *TokenClient) Do(ctx context.Context, request Request) (Reply, error) {
	if _, err := c.Client.url(request.Path, nil); err != nil {
		return Reply{}, err
	}
	reply, token, err := c.try(ctx, request, "")
	if err == nil && reply.Status == http.StatusUnauthorized {
		reply, _, err = c.try(ctx, request, token)
	}
	return reply, err
}

func (c *TokenClient) try(ctx context.Context, request Request, rejected string) (Reply, string, error) {
	token, err := c.await(ctx, rejected)
	if err != nil {
		return Reply{}, "", fmt.Errorf("%w: getting an access token: %w", errNotSent, err)
	}
	credentials := Bearer(token.Value)
	maps.Copy(credentials, request.Credentials)
	request.Credentials = credentials
	reply, err := c.Client.Do(ctx, request)
	return reply, token.Value, err
}

func (c *TokenClient) await(ctx context.Context, rejected string) (Token, error) {
	token, running := c.current(ctx, rejected)
	if running == nil {
		return token, nil
	}
	select {
	case renewed := <-running:
		token, _ = renewed.Val.(Token)
		return token, renewed.Err
	case <-ctx.Done():
		return Token{}, ctx.Err()
	}
}

// current returns a usable token, or else the renewal to wait for.
func (c *TokenClient) current(ctx context.Context, rejected string) (Token, <-chan singleflight.Result) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.token.Usable(rejected) {
		return c.token, nil
	}
	c.token = Token{}
	return Token{}, c.renewals.DoChan("", func() (any, error) { return c.renew(context.WithoutCancel(ctx), rejected) })
}

func (c *TokenClient) renew(ctx context.Context, rejected string) (Token, error) {
	ctx, cancel := context.WithTimeout(ctx, renewalTimeout)
	defer cancel()
	token, err := c.Renew(ctx, rejected)
	if err == nil && token.Value == "" {
		err = ErrUnreadable
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	// Under the lock, so that nobody who has seen this token joins its renewal.
	c.renewals.Forget("")
	if err == nil {
		c.token = token
	}
	return token, err
}
