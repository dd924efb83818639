package sheet

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
)

// member is one name and value of a JSON object.
type member struct {
	name  string
	value json.RawMessage
}

// isJSONLines looks at the second line too, so that a comment on the first is
// reported as such.
func isJSONLines(text string) bool {
	_, rest, _ := strings.Cut(text, "\n")
	return strings.HasPrefix(text, "{") || strings.HasPrefix(rest, `{"`)
}

func readJSONLines(text string, rows *collector) error {
	if err := rows.expect(strings.Count(text, "\n{") + 1); err != nil {
		return err
	}
	rows.marks.usual = '.' // As in the API.
	number := 0
	for line := range strings.Lines(text) {
		number++
		if line = strings.TrimFunc(line, isBlank); line == "" {
			continue
		}
		e := entry{line: number, explicit: true}
		e.fault = fillEntry(&e, line, rows)
		if err := rows.add(e); err != nil {
			return err
		}
	}
	return nil
}

func fillEntry(e *entry, line string, rows *collector) error {
	members, err := objectMembers(line)
	if err != nil {
		return fmt.Errorf("the line is not one JSON object: %w", err)
	}
	seen := make(map[string]string, len(members))
	for _, m := range flattenMetadata(members) {
		h, known := parseHeading(clean(m.name))
		earlier, repeated := seen[h.name()]
		switch {
		case strings.EqualFold(m.name, "metadata"):
			rows.refuse(e.line, m.name, errors.New(`must be an object, such as {"seat":"12A"}`))
		case !known:
			rows.refuse(e.line, m.name, errors.New("is not a field of a refund: correct it, or move it into metadata"))
		case repeated:
			rows.refuse(e.line, m.name, bothMean(earlier, m.name, h))
		default:
			seen[h.name()] = m.name
			rows.take(h, m.name)
			e.set(h, jsonCell(m.value))
		}
	}
	return nil
}

// objectMembers keeps repeated names, which decoding into a map would hide.
func objectMembers(text string) ([]member, error) {
	if err := json.Unmarshal([]byte(text), new(json.RawMessage)); err != nil {
		return nil, err
	}
	decoder := json.NewDecoder(strings.NewReader(text))
	if opening, _ := decoder.Token(); opening != json.Delim('{') {
		return nil, fmt.Errorf("found %s", quote(text))
	}
	var members []member
	for decoder.More() {
		name, err := decoder.Token()
		m := member{name: fmt.Sprint(name)}
		if err := errors.Join(err, decoder.Decode(&m.value)); err != nil {
			return nil, err
		}
		members = append(members, m)
	}
	return members, nil
}

// flattenMetadata turns "metadata":{"seat":1} into "metadata.seat":1.
func flattenMetadata(members []member) []member {
	flat := make([]member, 0, len(members))
	for _, m := range members {
		if !strings.EqualFold(m.name, "metadata") {
			flat = append(flat, m)
			continue
		}
		inner, err := objectMembers(string(m.value))
		if err != nil && string(m.value) != "null" {
			flat = append(flat, m)
		}
		for _, pair := range inner {
			flat = append(flat, member{metadataPrefix + pair.name, pair.value})
		}
	}
	return flat
}

func jsonCell(value json.RawMessage) cell {
	switch value[0] {
	case 'n':
		return cell{}
	case '"':
		var text string
		err := json.Unmarshal(value, &text)
		return cell{text: clean(text), fault: err}
	case 't', 'f':
		return booleanCell(value[0] == 't')
	case '{', '[':
		return cell{fault: fmt.Errorf("%s is not text or a number", quote(string(value)))}
	}
	return cell{text: string(value), number: &numberFormat{exact: true}}
}
