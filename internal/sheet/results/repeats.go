package results

import (
	"fmt"

	"refundflow/internal/sheet"
)

// repeatedInFile is the code of a line that has nothing else to its name.
const repeatedInFile = "repeated_in_file"

// Repeats finds the rows of a file that share their payment and amount, whatever
// their ids. It maps each to the first of its kind, and the first to the second,
// as indexes of file.Rows.
func Repeats(file *sheet.File) map[int]int {
	type money struct{ paymentID, amount string }
	firsts, repeats := make(map[money]int, len(file.Rows)), map[int]int{}
	for i := range file.Rows {
		key := money{file.Rows[i].PaymentID, file.Rows[i].Amount}
		first, seen := firsts[key]
		if !seen {
			firsts[key] = i
			continue
		}
		repeats[i] = first
		if _, paired := repeats[first]; !paired {
			repeats[first] = i
		}
	}
	return repeats
}

// RepeatNote points out that a row has the payment and amount of another.
func RepeatNote(row, other sheet.Row) string {
	likeness := "has the same payment and amount as"
	if row.ExternalID == "" && other.ExternalID == "" {
		likeness = "is identical in payment and amount to"
	}
	return fmt.Sprintf("Line %d %s line %d, and each counts as a refund of its own.", row.Line, likeness, other.Line)
}
