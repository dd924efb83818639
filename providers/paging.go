package providers

import (
	"fmt"

	"refundflow/internal/refund"
)

// maxPages ends a list that never does.
const maxPages = 200

// AllPages reads a list of refunds to its end. page gets an empty cursor first
// and returns an empty one last. A refund that a shifting list shows twice is
// returned once.
func AllPages(page func(cursor string) (reports []refund.Report, next string, err error)) ([]refund.Report, error) {
	var all []refund.Report
	listed, visited, cursor := map[string]bool{}, map[string]bool{}, ""
	for len(visited) < maxPages && !visited[cursor] {
		visited[cursor] = true
		reports, next, err := page(cursor)
		if err != nil {
			return nil, fmt.Errorf("listing refunds: %w", err)
		}
		for _, report := range reports {
			if !listed[report.ID] {
				listed[report.ID] = true
				all = append(all, report)
			}
		}
		if next == "" {
			return all, nil
		}
		cursor = next
	}
	return nil, fmt.Errorf("%w: the list of refunds does not end", ErrUnreadable)
}

// Reports converts every entry of a list, or fails: a refund left out would
// make more of the payment look refundable than is.
func Reports[Entry any](entries []Entry, convert func(Entry) (refund.Report, error)) ([]refund.Report, error) {
	if entries == nil {
		return nil, fmt.Errorf("%w: the list of refunds is missing", ErrUnreadable)
	}
	reports := make([]refund.Report, len(entries))
	for i, entry := range entries {
		var err error
		if reports[i], err = convert(entry); err != nil {
			return nil, err
		}
	}
	return reports, nil
}

// Unlisted returns the awaited ids that no report has and that can be fetched.
func Unlisted(awaited []string, reports []refund.Report) []string {
	seen := map[string]bool{}
	for _, report := range reports {
		seen[report.ID] = true
	}
	var missing []string
	for _, id := range awaited {
		if !seen[id] && ValidID(id) {
			seen[id] = true
			missing = append(missing, id)
		}
	}
	return missing
}
