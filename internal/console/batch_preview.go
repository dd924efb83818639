package console

import (
	"bytes"
	"context"
	"errors"
	"net/http"
	"net/url"
	"slices"

	"refundflow/internal/app"
	"refundflow/internal/refund"
	"refundflow/internal/sheet"
	"refundflow/internal/sheet/results"
)

func previewUpload(c *request, upload openUpload) (*app.FileBatch, error) {
	b, err := readUpload(c, upload)
	if err != nil {
		return nil, err
	}
	if err := c.session.PreviewFile(c.Context(), b); err != nil || len(b.File.Problems) > 0 {
		return b, err
	}
	patience := requestTimeout
	if c.Form.Has("check") && len(b.Rows) <= checkedOnRequest {
		patience = fileTimeout / 2
	} else if len(b.Rows) > checkedUnasked {
		return b, nil
	}
	upload.releaseRoom() // the file is small, and a slow provider must not keep others waiting
	ctx, cancel := context.WithTimeout(c.Context(), patience)
	defer cancel()
	// A provider that is slow stops no preview: each refund is checked again before it is sent.
	check := func() {
		b.Checks = nil
		if checks, err := c.session.CheckRows(ctx, b.Rows); err == nil {
			b.Checks = checks
		}
	}
	check()
	// Reading can bring to light refunds made elsewhere, and a row that is held back
	// for one leaves more for the others on its payment.
	before := b.PreviewDigest()
	if err := c.session.PreviewFile(c.Context(), b); err != nil {
		return b, err
	}
	if b.PreviewDigest() != before {
		check()
	}
	return b, nil
}

type previewPage struct {
	ID, Name, Refusal string
	Reading           readingForm
	// Fault is why the file cannot be read at all, and Problems why some rows cannot.
	Fault    string
	Question *sheet.Question
	Problems []string
	Remarks  []string

	Totals app.Totals
	Digest string
	// Query has all the reader's choices.
	Query   reading
	Tabs    []previewTab
	Lines   linePage
	Choices []duplicateChoice
	// MoreChoices counts those that are not listed.
	MoreChoices      int
	AllowsEvery      bool
	CanCheck         bool
	Declined, Unread int
	Held             int
}

type previewTab struct {
	Result, Link string
	Count        int
	Current      bool
}

type duplicateChoice struct {
	results.Line
	Value   string
	Allowed bool
}

func showPreview(c *request, upload openUpload) error { return renderPreview(c, upload, "") }

func renderPreview(c *request, upload openUpload, refusal string) error {
	p := previewPage{ID: upload.ID, Name: upload.Name, Refusal: refusal, Query: readingOf(c.Form, "allow", "check")}
	var file *sheet.File
	b, err := previewUpload(c, upload)
	if _, unusable := errors.AsType[app.FileError](err); unusable {
		if p.Question, _ = errors.AsType[*sheet.Question](err); p.Question == nil {
			p.Fault = sentence(withoutFlags.Replace(err.Error()))
		}
	} else if err != nil {
		return err
	} else {
		file = b.File
		p.describe(c, b)
	}
	p.Reading = newReadingForm(readingOf(c.Form), c.session.ConfiguredAccounts().Names(), file)
	return c.render(page{Template: "batch_preview", Title: "Preview of " + upload.Name, Status: statusIf(refusal, http.StatusConflict), Data: p})
}

func (p *previewPage) describe(c *request, b *app.FileBatch) {
	for _, remark := range b.File.Remarks() {
		p.Remarks = append(p.Remarks, sentence(withoutFlags.Replace(remark)))
	}
	if groups := sheet.GroupProblems(b.File.Problems); len(groups) > 0 {
		for _, group := range groups[:min(len(groups), linesPerPage)] {
			p.Problems = append(p.Problems, capitalized(withoutFlags.Replace(group.String())))
		}
		return
	}
	p.Totals, p.Digest, p.AllowsEvery = b.Totals(refund.RowNew), b.PreviewDigest(), slices.Contains(c.Form["allow"], allowEvery)
	p.CanCheck, p.Lines.HasFigures = b.Checks == nil && len(b.Rows) <= checkedOnRequest, b.Checks != nil
	for _, check := range b.Checks {
		if check.Unread != "" {
			p.Unread++
		}
	}
	declined := map[int]bool{}
	for i, check := range b.Checks {
		if check.Status == refund.Declined && b.Rows[i].Standing == refund.RowNew {
			declined[b.Rows[i].Line] = true
		}
	}
	show, from, counts := c.FormValue("show"), firstLine(c), map[string]int{}
	for line := range b.Lines() {
		counts[""]++
		counts[line.Result]++
		if line.Earlier != nil && (line.Result == results.New || line.Code == string(refund.RowDuplicate) || line.Code == string(refund.RowEdited)) {
			p.offerChoice(line)
		}
		if declined[line.Number] {
			line.Status = refund.Declined
		}
		if (show == "" || show == line.Result) && counts[show] > from && len(p.Lines.Lines) < linesPerPage {
			p.Lines.Lines = append(p.Lines.Lines, line)
		}
	}
	link := "batches/" + p.ID + "/preview?" + p.Query.Encode() + "&show="
	p.Declined, p.Held, p.Lines.Of = len(declined), counts[results.HeldBack], counts[show]
	p.Lines.turn(from, link+url.QueryEscape(show)+"&from=")
	for _, result := range []string{"", results.New, results.HeldBack, results.Submitted, results.Skipped} {
		if counts[result] > 0 {
			p.Tabs = append(p.Tabs, previewTab{result, link + result + "#lines", counts[result], result == show})
		}
	}
}

func (p *previewPage) offerChoice(line results.Line) {
	if len(p.Choices) == linesPerPage {
		p.MoreChoices++
		return
	}
	p.Choices = append(p.Choices, duplicateChoice{line, choiceOf(line.Number, line.Earlier.ID), line.Result == results.New})
}

// ResultsLink is the address of the preview as a file.
func (p previewPage) ResultsLink() string {
	return "batches/" + p.ID + "/preview/results?" + p.Query.Encode()
}

// CheckLink is the address of the preview with its payments read.
func (p previewPage) CheckLink() string {
	return "batches/" + p.ID + "/preview?" + p.Query.Encode() + "&check=1"
}

func downloadPreview(c *request, upload openUpload) error {
	b, err := previewUpload(c, upload)
	if _, unusable := errors.AsType[app.FileError](err); unusable {
		return showPreview(c, upload)
	} else if err != nil {
		return err
	}
	var file bytes.Buffer
	if err := results.Write(&file, downloadFormat(c), b.Lines()); err != nil {
		return err
	}
	return sendFile(c, "preview-"+upload.ID, downloadFormat(c), &file)
}
