package app

import (
	"context"
	"crypto/rand"
	"io"
	"strings"
	"time"
	"unicode"

	"refundflow/internal/store"
)

// The limits on files that people give to the console. They wait in Postgres, so
// that any server can show the preview and take the answer.
const (
	LargestUpload    = 25 << 20
	uploadLifetime   = 12 * time.Hour
	uploadsPerPerson = 10
)

// SaveUpload keeps a file for the user, who must be allowed the action that it is
// for, and returns its id.
func (s *Session) SaveUpload(ctx context.Context, action Action, name string, file io.Reader) (id string, err error) {
	if err := s.Authorize(action); err != nil {
		return "", err
	}
	content, err := io.ReadAll(io.LimitReader(file, LargestUpload+1))
	switch {
	case err != nil:
		return "", fieldError("file", "did not arrive whole; upload it again")
	case len(content) == 0:
		return "", fieldError("file", "is empty")
	case len(content) > LargestUpload:
		return "", fieldError("file", "is larger than %d MB; split it, or use the command line", LargestUpload>>20)
	}
	upload := store.Upload{ID: "up_" + strings.ToLower(rand.Text()), Owner: s.Name, Name: printable(name, 255), Content: content}
	if err := s.app.Store.DeleteExpired(ctx); err != nil {
		return "", err
	}
	return upload.ID, s.app.Store.SaveUpload(ctx, upload, uploadLifetime, uploadsPerPerson)
}

// Upload returns a file that the user has given. Nobody else's can be had.
func (s *Session) Upload(ctx context.Context, id string) (store.Upload, error) {
	if err := s.Authorize(View); err != nil {
		return store.Upload{}, err
	}
	return s.app.Store.GetUpload(ctx, id, s.Name)
}

// DiscardUpload deletes a file that the user has given.
func (s *Session) DiscardUpload(ctx context.Context, id string) error {
	if err := s.Authorize(View); err != nil {
		return err
	}
	return s.app.Store.DeleteUpload(ctx, id, s.Name)
}

// printable makes text that nobody has checked fit to be stored and shown.
func printable(text string, longest int) string {
	letters := []rune(text)
	letters = letters[:min(len(letters), longest)]
	for i, c := range letters {
		if !unicode.IsGraphic(c) {
			letters[i] = unicode.ReplacementChar
		}
	}
	return string(letters)
}
