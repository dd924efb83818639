package adyen

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/shopspring/decimal"

	"refundflow/internal/refund"
	"refundflow/internal/sheet/tabular"
)

const useOriginal = "use the file as Adyen made it, without saving it from a spreadsheet"

// rounding looks for PSP references that went through a number cell, which keeps
// 15 digits and writes the 16th as 0. No single one shows it.
type rounding struct {
	endInZero []string
	disproved bool
}

// roundedEvidence is how many such references refuse a file. One sound file in a
// thousand that has exactly so many is refused too, and can still be downloaded.
const roundedEvidence = 3

func (r *rounding) observe(id string) {
	switch {
	case r.disproved || len(id) != pspReferenceLength || strings.Trim(id, "0123456789") != "":
	case !strings.HasSuffix(id, "0"):
		r.disproved = true
	case len(r.endInZero) < roundedEvidence && !slices.Contains(r.endInZero, id):
		r.endInZero = append(r.endInZero, strings.Clone(id))
	}
}

func (r *reportReader) checkRounding() error {
	seen := r.rounding.endInZero
	if r.downloaded || r.rounding.disproved || len(seen) == 0 {
		return nil
	}
	finding := "PSP reference of 16 digits ends in 0, such as " + seen[0]
	if len(seen) < roundedEvidence {
		r.warn("Every " + finding + ". If the file was saved from a spreadsheet, that has rounded them.")
		return nil
	}
	return fmt.Errorf("every %s, so a spreadsheet has rounded them: %s", finding, useOriginal)
}

// checkLastCell looks at a last row with no line end. Adyen writes such files, so
// only the cell itself can show that it was cut.
func (r *reportReader) checkLastCell(row *reportRow, column int) error {
	f := field(slices.IndexFunc(r.columns[:], func(columns []int) bool { return slices.Contains(columns, column) }))
	if f < 0 {
		return nil
	}
	text, cut := row[f], false
	switch f {
	case fieldPayment, fieldModification, fieldDispute:
		cut = text != "" && len(text) < pspReferenceLength && isPSPReference(text+strings.Repeat("0", pspReferenceLength-len(text)))
	case fieldReference:
		cut = text != "" && strings.HasPrefix(text, "rf_"[:min(len(text), 3)]) && refund.IDInReference(text) == ""
	case fieldAccount:
		cut = text != r.account && strings.HasPrefix(r.account, text)
	case fieldType, fieldAmount, fieldCredit, fieldMainAmount:
		r.warn(fmt.Sprintf("The file ends in the column %q with no line end, so check that its last row is whole.", r.name(f)))
	}
	if cut {
		return r.inColumn(f, fmt.Errorf("the file ends in the middle of %s: %w", tabular.Quote(text), errCutOff))
	}
	return nil
}

var errCutOff = errors.New("it may have been cut off, so download it again")

// maxBatches bounds the sums that are kept. A year of daily payouts fits.
const maxBatches = 5000

// addToBatch sums a payout batch, whose credits and debits come to zero.
func (r *reportReader) addToBatch(row *reportRow) error {
	if !r.has(fieldNetDebit) || !r.has(fieldNetCredit) {
		return nil
	}
	key := batchKey{row[fieldBatch], row[fieldNetCurrency]}
	sum, seen := r.batches[key]
	if !seen && len(r.batches) >= maxBatches {
		r.warn(fmt.Sprintf("Only the sums of the first %d batches were checked.", maxBatches))
		return nil
	}
	decimals := currencies[key.currency]
	credit, err := r.amounts.Read(tabular.Cell{Text: row[fieldNetCredit]}, decimals)
	if err != nil {
		return r.inColumn(fieldNetCredit, err)
	}
	debit, err := r.amounts.Read(tabular.Cell{Text: row[fieldNetDebit]}, decimals)
	if !seen {
		sum = new(decimal.Decimal)
		r.batches[batchKey{strings.Clone(key.number), strings.Clone(key.currency)}] = sum
	}
	*sum = sum.Add(credit).Sub(debit)
	return r.inColumn(fieldNetDebit, err)
}

type batchKey struct{ number, currency string }

func (r *reportReader) checkBatches() {
	byName := func(a, b batchKey) int { return strings.Compare(a.number+" "+a.currency, b.number+" "+b.currency) }
	for _, key := range slices.SortedFunc(maps.Keys(r.batches), byName) {
		if sum := r.batches[key]; !sum.IsZero() {
			r.warn(fmt.Sprintf("Batch %s does not balance: its net credits less its net debits are %s in %s, and should be zero. Rows may be missing or doubled.",
				tabular.Quote(key.number), sum, tabular.Quote(key.currency)))
		}
	}
}
