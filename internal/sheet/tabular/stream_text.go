package tabular

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"strings"

	"golang.org/x/text/encoding/charmap"
)

// headBytes is how much of a stream is looked at to tell its format.
const headBytes = 64 << 10

// Formats that a stream cannot be, beside binarySignatures.
var otherSignatures = map[string]string{
	"PK\x03\x04":     "a workbook or a ZIP archive",
	"-----BEGIN PGP": "encrypted with PGP",
	"<":              "HTML or XML",
}

// NotTextError says that a stream is no delimited text.
type NotTextError struct {
	// Kind completes "the file is".
	Kind string
}

func (e *NotTextError) Error() string { return "the file is " + e.Kind + ", and only CSV can be read" }

// openText returns a stream's text with "\n" line ends and no byte-order mark, and
// a copy of its start. The text is UTF-8, or has one byte for each letter.
func openText(input io.Reader, maxBytes int64) (text io.Reader, head string, err error) {
	buffered, start, err := peek(input)
	if err != nil {
		return nil, "", err
	}
	if input = buffered; bytes.HasPrefix(start, []byte("\x1f\x8b")) {
		input = &unpacked{packed: buffered}
	}
	if buffered, start, err = peek(&limited{source: input, limit: maxBytes}); err != nil {
		return nil, "", err
	}
	if err := refuseOtherFormats(string(start)); err != nil {
		return nil, "", err
	}
	input = buffered
	if source, _, _ := chooseEncoding(start, ""); source != nil && source != charmap.Windows1252 {
		input = source.NewDecoder().Reader(buffered)
	}
	if buffered, start, err = peek(&newlines{source: input}); err != nil {
		return nil, "", err
	}
	head = strings.TrimLeft(string(start), byteOrderMark)
	if looksBinary(head) {
		return nil, "", &NotTextError{"binary or encrypted"}
	}
	_, _ = buffered.Discard(len(start) - len(head)) // They were just seen.
	return buffered, head, refuseOtherFormats(strings.TrimSpace(head))
}

func peek(input io.Reader) (*bufio.Reader, []byte, error) {
	buffered := bufio.NewReaderSize(input, headBytes)
	start, err := buffered.Peek(headBytes)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, nil, err
	}
	return buffered, start, nil
}

func refuseOtherFormats(start string) error {
	for _, signatures := range []map[string]string{binarySignatures, otherSignatures} {
		for signature, kind := range signatures {
			if strings.HasPrefix(start, signature) {
				return &NotTextError{kind}
			}
		}
	}
	return nil
}

// unpacked names gzip in its errors, which would otherwise read "unexpected EOF".
type unpacked struct {
	packed io.Reader
	reader *gzip.Reader
}

func (u *unpacked) Read(p []byte) (n int, err error) {
	if u.reader == nil {
		u.reader, err = gzip.NewReader(u.packed)
	}
	if err == nil {
		n, err = u.reader.Read(p)
	}
	if err != nil && !errors.Is(err, io.EOF) {
		err = fmt.Errorf("the file is compressed with gzip, and is damaged or cut off: %w", err)
	}
	return n, err
}

// limited fails past its limit, where io.LimitReader would pass for the end.
type limited struct {
	source      io.Reader
	read, limit int64
}

func (l *limited) Read(p []byte) (int, error) {
	n, err := l.source.Read(p)
	if l.read += int64(n); l.read > l.limit {
		return 0, fmt.Errorf("the file is larger than %d MB, unpacked: split it", l.limit>>20)
	}
	return n, err
}

// newlines turns CR and CRLF into LF. It also drops Ctrl-Z, with which old DOS
// programs end a file.
type newlines struct {
	source  io.Reader
	afterCR bool
}

func (r *newlines) Read(p []byte) (int, error) {
	n, err := r.source.Read(p)
	if !r.afterCR && bytes.IndexByte(p[:n], '\r') < 0 && bytes.IndexByte(p[:n], '\x1a') < 0 {
		return n, err
	}
	kept := p[:0]
	for _, b := range p[:n] {
		switch {
		case b == '\r':
			kept = append(kept, '\n')
		case b != '\x1a' && (b != '\n' || !r.afterCR):
			kept = append(kept, b)
		}
		r.afterCR = b == '\r'
	}
	return len(kept), err
}
