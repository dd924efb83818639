package tabular

import (
	"bytes"
	"fmt"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const (
	byteOrderMark = "\ufeff"
	maxLineBytes  = 1 << 20
)

var binarySignatures = map[string]string{
	"\xd0\xcf\x11\xe0": "a legacy .xls workbook, or one protected by a password",
	"%PDF":             "a PDF",
	"\x1f\x8b":         "compressed with gzip",
}

// UTF-32LE comes before UTF-16LE, whose mark it starts with.
var markedEncodings = []struct {
	mark, name string
	encoding   encoding.Encoding
}{
	{"\xff\xfe\x00\x00", "UTF-32", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)},
	{"\x00\x00\xfe\xff", "UTF-32", utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)},
	{"\xff\xfe", "UTF-16", utf16LE},
	{"\xfe\xff", "UTF-16", utf16BE},
}

var (
	utf16LE = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	utf16BE = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)

	lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n")
)

func refuseBinary(data []byte) error {
	for signature, kind := range binarySignatures {
		if bytes.HasPrefix(data, []byte(signature)) {
			return unsupported(kind)
		}
	}
	return nil
}

// decode returns UTF-8 with "\n" line ends and no byte-order mark, and the name
// of the encoding if it detected one other than UTF-8.
func decode(data []byte, label string) (text, detected string, err error) {
	source, detected, err := chooseEncoding(data, label)
	if err != nil {
		return "", "", err
	}
	if source != nil {
		if data, err = source.NewDecoder().Bytes(data); err != nil {
			return "", "", fmt.Errorf("decode the file: %w", err)
		}
	}
	// Old DOS programs end a file with Ctrl-Z.
	text = strings.TrimSuffix(strings.TrimLeft(string(data), byteOrderMark), "\x1a")
	text = withNewlines(text)
	return text, detected, checkText(text)
}

func withNewlines(text string) string {
	if !strings.Contains(text, "\r") {
		return text
	}
	return lineEnds.Replace(text)
}

// chooseEncoding returns nil for UTF-8. A byte-order mark outranks the label.
func chooseEncoding(data []byte, label string) (encoding.Encoding, string, error) {
	for _, marked := range markedEncodings {
		if bytes.HasPrefix(data, []byte(marked.mark)) {
			return marked.encoding, marked.name, nil
		}
	}
	if label == "" || bytes.HasPrefix(data, []byte(byteOrderMark)) {
		source, name := detectEncoding(data)
		return source, name, nil
	}
	source, err := htmlindex.Get(label)
	if err != nil {
		return nil, "", fmt.Errorf("--encoding %s is unknown: use a name such as utf-8, windows-1252 or macintosh", Quote(label))
	}
	if source == unicode.UTF8 {
		return nil, "", nil // Its decoder would hide invalid bytes.
	}
	return source, "", nil
}

// detectEncoding takes a file with any UTF-8 in it for UTF-8, so that a stray
// byte is reported rather than garbling all the other letters.
func detectEncoding(data []byte) (encoding.Encoding, string) {
	if len(data) >= 4 {
		switch zeros := [4]bool{data[0] == 0, data[1] == 0, data[2] == 0, data[3] == 0}; zeros {
		case [4]bool{false, true, false, true}:
			return utf16LE, "UTF-16"
		case [4]bool{true, false, true, false}:
			return utf16BE, "UTF-16"
		}
	}
	isWide := func(r rune) bool { return r >= utf8.RuneSelf && r != utf8.RuneError }
	if utf8.Valid(data) || bytes.ContainsFunc(data, isWide) {
		return nil, ""
	}
	return charmap.Windows1252, "Windows-1252"
}

func checkText(text string) error {
	if looksBinary(text) {
		return unsupported("binary, in no format that can be read")
	}
	number := 0
	for line := range strings.Lines(text) {
		number++
		if len(line) > maxLineBytes {
			return fmt.Errorf("line %d is longer than 1 MB: put each row on a line of its own", number)
		}
		if !utf8.ValidString(line) {
			return fmt.Errorf("line %d is not valid UTF-8: save the file as UTF-8, or name its encoding with --encoding", number)
		}
	}
	return nil
}

// looksBinary tolerates the odd control character, which is a fault of one cell.
func looksBinary(text string) bool {
	sample, controls := text[:min(len(text), 4096)], 0
	for _, b := range []byte(sample) {
		if b < ' ' && b != '\n' && b != '\t' {
			controls++
		}
	}
	return controls > 2+len(sample)/20
}
