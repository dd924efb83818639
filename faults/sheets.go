package main

import (
	"bytes"
	"context"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"time"

	"refundflow/internal/dev/client"
	"refundflow/internal/dev/rig"
)

const (
	rowsPerSheet = 6
	heldRowAlone = " again, with only the row that was held back"
)

// sheet is a file that a finance person sends with the CLI, changes, and sends again.
type sheet struct {
	name     string
	payments []*payment
	versions []version
	// runs counts the versions that have been started.
	runs int
}

// version is the file as it is run once, so long after the run before.
type version struct {
	edit  string
	after time.Duration
	rows  []row
	// cancel is whether its batch is canceled at once.
	cancel bool
}

type row struct {
	externalID string
	*request
}

func (t *trial) planSheet(dice *rand.Rand) *sheet {
	s := &sheet{name: fmt.Sprint("sheet", len(t.orders))}
	var all []*request
	for len(all) < rowsPerSheet {
		p := t.planPayment(dice, min(rowsPerSheet-len(all), 2), true)
		s.payments, all = append(s.payments, p), append(all, p.requests...)
	}
	// The row that is added later is on a payment of its own.
	late := t.planPayment(dice, 1, false)
	s.payments = append(s.payments, late)
	for _, r := range slices.Concat(all, late.requests) {
		r.row = true
	}
	numbered := func(requests ...[]*request) (rows []row) {
		for i, r := range slices.Concat(requests...) {
			rows = append(rows, row{fmt.Sprint(s.name, "-", i+1), r})
		}
		return rows
	}
	add := func(edit string, rows []row) {
		s.versions = append(s.versions, version{edit, upTo(dice, 4*time.Second), rows, dice.IntN(6) == 0})
	}
	first, grown := numbered(all), numbered(all, late.requests)
	switch dice.IntN(3) {
	case 0:
		add("", first)
		add(" again, unchanged", first)
		slices.Reverse(grown)
		add(" again, sorted and with a row added", grown)
	case 1:
		add("", first)
		add(" again, renumbered", numbered(late.requests, all))
		add(heldRowAlone, []row{{s.name + "-late", late.requests[0]}})
	default:
		bare := slices.Clone(first)
		for i := range bare {
			bare[i].externalID = ""
		}
		add(" without ids", bare)
		add(" again, with ids and a row added", grown)
	}
	return s
}

func (t *trial) workOn(ctx context.Context, s *sheet) error {
	for _, v := range s.versions {
		pause(ctx, v.after)
		t.repeating.RLock()
		if v.edit == heldRowAlone && !v.rows[0].heldBack { // it took over the id of a row that came to nothing
			t.repeating.RUnlock()
			return nil
		}
		s.runs++
		batchID, err := t.runSheet(ctx, s, v)
		t.repeating.RUnlock()
		if err != nil {
			return err
		}
		t.count("sheet run" + v.edit)
		if v.cancel && t.Client(rig.Merchant).Do(ctx, client.Request{Method: http.MethodPost, Path: "/v1/batches/" + batchID + "/cancel"}, nil) == nil {
			t.count("batch canceled")
		}
	}
	return nil
}

// runSheet runs the command until it has an answer, and notes what became of each row.
func (t *trial) runSheet(ctx context.Context, s *sheet, v version) (batchID string, err error) {
	file, results := filepath.Join(t.rig.Dir, s.name+".csv"), filepath.Join(t.rig.Dir, s.name+"-results.jsonl")
	if err := os.WriteFile(file, v.csv(), 0o600); err != nil {
		return "", err
	}
	for _, r := range v.rows {
		t.note(r.markAsked)
	}
	ctx, cancel := context.WithTimeout(ctx, 5*time.Minute)
	defer cancel()
	for {
		var stdout, stderr bytes.Buffer
		command := exec.CommandContext(ctx, t.rig.Program("starter"), "batch", file, "--yes", "--no-wait", "--json", "--check=false", "-o", results)
		command.Env, command.Stdout, command.Stderr = append(rig.Environment(t.Settings), "REFUND_API_KEY="+rig.Merchant), &stdout, &stderr
		err := command.Run()
		var batch struct{ ID string }
		switch code := command.ProcessState.ExitCode(); {
		case code == 1 && pause(ctx, time.Second): // no answer, and safe to repeat
		case (code == 0 || code == 2) && json.Unmarshal(stdout.Bytes(), &batch) == nil:
			return batch.ID, t.readResults(results, v)
		default:
			return "", fmt.Errorf("starter batch %s: %w\n%s%s", file, err, &stdout, &stderr)
		}
	}
}

func (v version) csv() []byte {
	table := [][]string{{"External ID", "Account", "Payment ID", "Agreement ID", "Amount", "Currency"}}
	for _, r := range v.rows {
		amount := r.body.Amount.Text
		if r.amount.IsZero() {
			amount = "full"
		}
		table = append(table, []string{r.externalID, r.body.Account, r.body.PaymentID, r.body.AgreementID, amount, r.currency})
	}
	var text bytes.Buffer
	_ = csv.NewWriter(&text).WriteAll(table) // a buffer cannot fail
	return text.Bytes()
}

func (t *trial) readResults(file string, v version) error {
	text, err := os.ReadFile(file)
	if err != nil {
		return err
	}
	lines := json.NewDecoder(bytes.NewReader(text))
	for _, r := range v.rows {
		var line struct {
			Result   string
			RefundID string `json:"refund_id"`
		}
		if err := lines.Decode(&line); err != nil {
			return fmt.Errorf("%s: %w", file, err)
		}
		if line.Result == "held_back" {
			line.RefundID = ""
		}
		t.note(func() { r.markAnswered(r.externalID, line.RefundID) })
	}
	return nil
}
