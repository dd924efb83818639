package console

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"

	"refundflow/internal/app"
	"refundflow/internal/refund"
	"refundflow/internal/store"
)

const (
	// The payments of a file of up to checkedUnasked rows are read for every preview,
	// and those of up to checkedOnRequest when the reader asks.
	checkedUnasked   = 25
	checkedOnRequest = 500

	allowEvery     = "all"
	previewChanged = "Nothing was sent, because the rows to send are no longer those that you saw. This is how they stand now."
)

var errUploadGone = problem{http.StatusNotFound, "That upload is gone", "A file is kept for 12 hours, and only for the person who uploaded it. Nothing of it was sent. Upload it again."}

func uploadBatch(c *request) error {
	_ = http.NewResponseController(c.w).SetReadDeadline(time.Now().Add(fileTimeout))
	parts, err := c.MultipartReader()
	if err != nil {
		return errUnreadable
	}
	id, choices := "", url.Values{}
	for {
		part, err := parts.NextPart()
		switch {
		case errors.Is(err, io.EOF) && id == "":
			return listBatches(c, "Choose a file.")
		case errors.Is(err, io.EOF):
			return seeOther("batches/" + id + "/preview?" + readingOf(choices).Encode())
		case err != nil:
			return errUnreadable
		case part.FormName() != "file":
			value, _ := io.ReadAll(io.LimitReader(part, 255))
			choices.Set(part.FormName(), string(value))
		case part.FileName() != "" && id == "":
			err = withRoom(c, func() (err error) {
				id, err = c.session.SaveUpload(c.Context(), app.RequestRefund, part.FileName(), part)
				return err
			})
			if errs, refused := errors.AsType[refund.FieldErrors](err); refused {
				return listBatches(c, "The file "+errs[0].Problem+".")
			} else if err != nil {
				return err
			}
		}
	}
}

func discardUpload(c *request) error {
	id, err := checkedID(c)
	if err != nil {
		return err
	}
	if err := c.session.DiscardUpload(c.Context(), id); err != nil {
		return err
	}
	if batch, err := c.session.SentAs(c.Context(), id); err == nil {
		return seeOther("batches/" + batch) // discarding must not seem to have stopped it
	}
	return seeOther("batches")
}

// openUpload is an upload in memory.
type openUpload struct {
	store.Upload
	releaseRoom func()
}

// withUpload leads to the batch instead, once the upload has made one. So a second
// click, a reload and the back button all end there.
func withUpload(h func(*request, openUpload) error) handler {
	return func(c *request) error {
		id, err := checkedID(c)
		if err != nil {
			return err
		}
		release, err := takeRoom(c)
		if err != nil {
			return err
		}
		defer release()
		if upload, err := c.session.Upload(c.Context(), id); err == nil {
			return h(c, openUpload{upload, release})
		} else if !errors.Is(err, store.ErrNotFound) {
			return err
		}
		batch, err := c.session.SentAs(c.Context(), id)
		if errors.Is(err, store.ErrNotFound) {
			return errUploadGone
		} else if err != nil {
			return err
		}
		return seeOther("batches/" + batch)
	}
}

// choiceOf names a row together with the refund that it may repeat, so that a
// person's yes does not carry over to another.
func choiceOf(line int, earlierID string) string { return fmt.Sprint(line, ".", earlierID) }

func readUpload(c *request, upload openUpload) (*app.FileBatch, error) {
	allowed := map[string]bool{}
	for _, choice := range c.Form["allow"] {
		allowed[choice] = true
	}
	return c.session.ReadBatchFile(upload.Upload, readingOf(c.Form).options(), func(row *refund.Row) bool {
		return allowed[allowEvery] || allowed[choiceOf(row.Line, row.Earlier.ID)]
	})
}

func sendUpload(c *request, upload openUpload) error {
	var id string
	b, err := readUpload(c, upload)
	if err == nil {
		id, err = c.session.SendFile(c.Context(), b, c.PostFormValue("digest"))
	}
	_, changed := errors.AsType[refund.Conflict](err)
	_, unusable := errors.AsType[app.FileError](err)
	switch {
	case changed || unusable:
		return renderPreview(c, upload, previewChanged)
	case err != nil:
		return err
	}
	return seeOther("batches/" + id)
}
