package app

import (
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"log/slog"
	"time"

	"refundflow/internal/config"
	"refundflow/internal/store"
)

// An address may fail to sign in MostFailedSignIns times in a SignInWindow.
const (
	MostFailedSignIns = 10
	SignInWindow      = 5 * time.Minute
)

// Refusal is why someone is not let in, in words for them.
type Refusal string

func (r Refusal) Error() string { return string(r) }

// The refusals that callers tell apart.
const (
	ErrSignedOut      Refusal = "You are not signed in, or your session has ended."
	ErrTooManySignIns Refusal = "Too many sign-ins from your address have failed. Wait five minutes, and try again."
)

const errUnknownKey Refusal = "That key is not known. Check it, or ask whoever runs Refundflow for your own."

// SignIn starts, checks and ends the sessions of people.
type SignIn struct {
	app       *App
	keys      Keys
	directory directory
}

// NewSignIn checks the settings that say who may sign in, without I/O.
func (a *App) NewSignIn() (*SignIn, error) {
	keys, err := ParseKeys(a.Settings.APIKeys, a.Settings.RequestRate)
	if err != nil {
		return nil, err
	}
	people, err := parseDirectory(a.Settings.OIDC, keys)
	return &SignIn{a, keys, people}, err
}

// DemoPerson is someone whom anyone may sign in as.
type DemoPerson struct {
	User
	Secret string
}

// DemoPeople returns the people to offer at the sign-in. There are none unless
// that is asked for and every key is one of the sandbox's.
func (in *SignIn) DemoPeople() (people []DemoPerson) {
	for _, secret := range config.PublishedKeys {
		if k := in.keys.Find(secret); k != nil {
			people = append(people, DemoPerson{k.User, secret})
		}
	}
	if !in.app.Settings.DemoSignIn || len(people) < len(in.keys) {
		return nil
	}
	return people
}

// WithKey starts a session for the holder of a key, and returns its token. address
// is where the attempt comes from. Once too many from there have failed, the right
// key is refused too, since letting it in would tell a guesser that it is right.
func (in *SignIn) WithKey(ctx context.Context, secret, address string) (token string, err error) {
	k := in.keys.Find(secret)
	if err := in.Count(ctx, address, k == nil); err != nil {
		return "", err
	}
	if k == nil {
		return "", errUnknownKey
	}
	token = rand.Text()
	return token, in.start(ctx, token, store.Proof{Key: keyProof(k, token)})
}

// Count records an attempt to sign in. It returns ErrTooManySignIns if the address
// had used up its failures before.
func (in *SignIn) Count(ctx context.Context, address string, failed bool) error {
	before, err := in.app.Store.CountSignIn(ctx, address, failed, SignInWindow)
	switch {
	case err != nil:
		return err
	case before >= MostFailedSignIns:
		return ErrTooManySignIns
	case failed:
		slog.Warn("a sign-in failed", "failures", before+1)
	}
	return in.app.Store.DeleteExpired(ctx)
}

func (in *SignIn) start(ctx context.Context, token string, proof store.Proof) error {
	return in.app.Store.StartSession(ctx, tokenDigest(token), proof, in.app.Settings.SessionLifetime)
}

// Resume returns the session that has a token, or ErrSignedOut.
func (in *SignIn) Resume(ctx context.Context, token string) (*Session, error) {
	proof, err := in.app.Store.SessionProof(ctx, tokenDigest(token))
	if errors.Is(err, store.ErrNotFound) {
		return nil, ErrSignedOut
	} else if err != nil {
		return nil, err
	}
	for _, k := range in.keys {
		if hmac.Equal(proof.Key, keyProof(k, token)) {
			return in.app.As(k.User), nil
		}
	}
	if user, ok := in.directory.user(proof); ok {
		return in.app.As(user), nil
	}
	return nil, ErrSignedOut
}

// End signs out, on every server.
func (in *SignIn) End(ctx context.Context, token string) error {
	return in.app.Store.EndSession(ctx, tokenDigest(token))
}

func tokenDigest(token string) []byte {
	digest := sha256.Sum256([]byte(token))
	return digest[:]
}

// keyProof needs the token, so that a copy of the database is no help in guessing keys.
func keyProof(k *Key, token string) []byte {
	mac := hmac.New(sha256.New, []byte(token))
	mac.Write(k.Digest[:])
	return mac.Sum(nil)
}
