package tabular

import (
	"encoding/xml"
	"errors"
	"io"
	"regexp"
	"strconv"
	"strings"
)

// How a workbook writes a character that XML cannot hold.
var escapedCharacter = regexp.MustCompile(`_x[0-9A-Fa-f]{4}_`)

// walk streams a part. It calls open at each start tag, and closed at each end
// tag with the text gathered since the cell or string began.
func (b *workbook) walk(part string, open func(xml.StartElement), closed func(name string, text *textGatherer) error) error {
	content, err := b.open(part)
	if err != nil {
		return err
	}
	defer content.Close()
	var text textGatherer
	for decoder := xml.NewDecoder(content); ; {
		token, err := decoder.Token()
		switch token := token.(type) {
		case xml.StartElement:
			text.enter(token)
			open(token)
		case xml.CharData:
			text.add(token)
		case xml.EndElement:
			text.leave(token.Name.Local)
			err = closed(token.Name.Local, &text)
		}
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
	}
}

// textGatherer keeps a cell's stored value apart from its text, and joins the
// runs of a rich text, leaving out phonetic guides.
type textGatherer struct {
	value, text      []byte // of <v> and <t>
	inside           string
	phonetic, struck bool
}

func (g *textGatherer) enter(tag xml.StartElement) {
	switch g.inside = tag.Name.Local; g.inside {
	case "rPh":
		g.phonetic = true
	case "strike":
		g.struck = g.struck || isOn(attribute(tag, "val"))
	case "c", "si":
		g.value, g.text, g.struck = g.value[:0], g.text[:0], false
	}
}

func (g *textGatherer) add(text []byte) {
	switch {
	case g.inside == "v":
		g.value = append(g.value, text...)
	case g.inside == "t" && !g.phonetic:
		g.text = append(g.text, text...)
	}
}

func (g *textGatherer) leave(name string) {
	g.inside = ""
	g.phonetic = g.phonetic && name != "rPh"
}

func (b *workbook) loadStrings(part string) error {
	if part == "" {
		return nil
	}
	return b.walk(part, func(xml.StartElement) {}, func(name string, g *textGatherer) error {
		if name != "si" {
			return nil
		}
		if g.struck {
			b.struck[len(b.strings)] = true
		}
		b.strings = append(b.strings, storedText(string(g.text)))
		return nil
	})
}

func storedText(text string) string {
	if strings.Contains(text, "_x") {
		text = escapedCharacter.ReplaceAllStringFunc(text, func(escape string) string {
			code, _ := strconv.ParseUint(escape[2:6], 16, 16)
			return string(rune(code))
		})
	}
	return Clean(text)
}

func attribute(tag xml.StartElement, name string) string {
	for _, attr := range tag.Attr {
		if attr.Name.Local == name {
			return attr.Value
		}
	}
	return ""
}

func intAttribute(tag xml.StartElement, name string, fallback int) int {
	if text := attribute(tag, name); text != "" {
		if value, err := strconv.Atoi(text); err == nil {
			return value
		}
	}
	return fallback
}

func isTrue(value string) bool { return value == "1" || value == "true" }

// isOn reads the value of a font's switch, which is on unless it says otherwise.
func isOn(value string) bool { return value == "" || isTrue(value) }
