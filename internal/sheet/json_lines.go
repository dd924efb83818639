package sheet

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"refundflow/internal/sheet/tabular"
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

func readJSONLines(text string, choices choices, rows *collector) error {
	lines := strings.Count(text, "\n{") + 1
	if lines > maxLines {
		return errTooManyRows
	}
	rows.expect(lines)
	rows.marks.ExpectDot() // As in the API.
	rows.byProgram = true
	number := 0
	for line := range strings.Lines(text) {
		number++
		if line = tabular.Trim(line); line == "" {
			continue
		}
		if err := readJSONLine(&entry{line: number}, line, choices, rows); err != nil {
			return err
		}
	}
	return nil
}

func readJSONLine(e *entry, line string, choices choices, rows *collector) error {
	members, err := objectMembers(line)
	if err != nil {
		e.fault = fmt.Errorf("the line is not one JSON object: %w", err)
		return rows.add(e)
	}
	problems := len(rows.file.Problems)
	fillEntry(e, members, choices, rows)
	if why := heldEarlier(cellsOfObject(members)); why != "" && len(rows.file.Problems) == problems {
		return rows.hold(e, HeldEarlier, why)
	}
	return rows.add(e)
}

func fillEntry(e *entry, members []member, choices choices, rows *collector) {
	seen := make(map[string]string, len(members))
	for _, m := range flattenMetadata(members) {
		h, known := choices.meaning(tabular.Clean(m.name))
		earlier, repeated := seen[h.name()]
		switch {
		case choices.ignores(m.name), known && choices.replaces(h, m.name):
		case strings.EqualFold(m.name, "metadata"):
			rows.refuse(e.line, m.name, errors.New(`must be an object, such as {"seat":"12A"}`))
		case !known || h.field == fieldStatus:
			rows.refuse(e.line, m.name, errors.New("is not a field of a refund: correct it, move it into metadata, or pass --ignore"))
		case repeated:
			rows.refuse(e.line, m.name, errors.New(bothMean(earlier, m.name, h)+": remove one"))
		default:
			seen[h.name()] = m.name
			rows.take(h, m.name)
			e.set(h, jsonCell(m.value))
		}
	}
}

// objectMembers keeps repeated names, which decoding into a map would hide.
func objectMembers(text string) ([]member, error) {
	if err := json.Unmarshal([]byte(text), new(json.RawMessage)); err != nil {
		return nil, err
	}
	decoder := json.NewDecoder(strings.NewReader(text))
	if opening, _ := decoder.Token(); opening != json.Delim('{') {
		return nil, fmt.Errorf("found %s", tabular.Quote(text))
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

func jsonCell(value json.RawMessage) tabular.Cell {
	switch value[0] {
	case 'n':
		return tabular.Cell{}
	case '"':
		var text string
		err := json.Unmarshal(value, &text)
		return tabular.Cell{Text: tabular.Clean(text), Fault: err}
	case 't', 'f':
		return tabular.BooleanCell(value[0] == 't')
	case '{', '[':
		return tabular.Cell{Fault: fmt.Errorf("%s is not text or a number", tabular.Quote(string(value)))}
	}
	return tabular.ExactNumberCell(string(value))
}
