package api

import (
	"errors"
	"io"
	"iter"
	"mime/multipart"

	"refundflow/internal/app"
)

const largestUpload = 4 << 30

// upload tells a body that broke off from a fault of ours.
type upload struct {
	io.Reader
	ended func()
	err   error
}

func (u *upload) Read(p []byte) (int, error) {
	n, err := u.Reader.Read(p)
	if errors.Is(err, io.EOF) {
		u.ended()
	} else if err != nil {
		u.err = err
	}
	return n, err
}

var errBrokenForm = errors.New("must be a whole multipart form with only files; account and dry_run go in the query")

type formFile struct{ *multipart.Part }

func (f formFile) Read(p []byte) (int, error) {
	n, err := f.Part.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = errBrokenForm
	}
	return n, err
}

func filesIn(form *multipart.Reader) iter.Seq2[app.ReportFile, error] {
	return func(yield func(app.ReportFile, error) bool) {
		for {
			part, err := form.NextPart()
			if err == io.EOF { //nolint:errorlint // a wrapped EOF is a form that was cut off
				return
			}
			if err != nil || part.FileName() == "" {
				yield(app.ReportFile{}, errBrokenForm)
				return
			}
			if !yield(app.ReportFile{Name: part.FileName(), Content: formFile{part}}, nil) {
				return
			}
		}
	}
}
