package sheet

import (
	"fmt"
	"regexp"
	"strings"

	"refundflow/internal/sheet/tabular"
)

const (
	refundedWords = `refunded|credited|reimbursed|repaid|paid back|terugbetaald|teruggestort|gecrediteerd|refunderet|refundert|tilba[gk]ebetalt|` +
		`återbetal(d|ad|at)|hyvitetty|(rück|zurück)?erstattet`
	doneWords    = `done|processed|handled|gedaan|verwerkt|afgehandeld|udført|utført|utförd|behandlet|tehty|käsitelty|erledigt`
	stoppedWords = `rejected|reject|denied|declined|cancell?ed|void(ed)?|withdrawn|blocked|(on[ _-]?)?hold|skip(ped)?|ignored?|excluded?|` +
		`afgewezen|afgekeurd|geweigerd|geannuleerd|in de wacht|afvist|annulleret|avvist|avslått|kansellert|annullert|på vent|` +
		`avvisad|nekad|avslagen|avbruten|makulerad|hylätty|peruttu|peruutettu|abgelehnt|storniert|zurückgestellt`
	approvedWords = `approved?|authori[sz]ed|accepted|goedgekeurd|akkoord|godkendt|godkjent|godkän[dt]|hyväksytty|genehmigt|freigegeben`
)

// anyWord matches text that has one of the words, and onlyWord a header that is one.
func anyWord(words string) *regexp.Regexp {
	return regexp.MustCompile(`(?i)(^|\PL)(` + words + `)(\PL|$)`)
}

func onlyWord(words string) *regexp.Regexp {
	const before = `is|was|refund|already|previously|al|reeds|allerede|redan|jo|bereits|schon`
	return regexp.MustCompile(`(?i)^((` + before + `)[ _-]?)*(` + words + `)([ _]already)? ?\??( ?\(.*\))?$`)
}

var (
	refundedHeader = onlyWord(refundedWords)
	stoppedHeader  = onlyWord(doneWords + `|` + stoppedWords + `|do not (refund|pay|send)`)
	approvalHeader = regexp.MustCompile(anyWord(approvedWords+`|approval`).String() + `|^(ok|send|pay|include|selected)( to \pL+)? ?\??$`)
	statusHeader   = regexp.MustCompile(`(?i)status ?\??(\(.*\))?$|^status (of|van|for|der) |^(state|decision|outcome|action|tila|besluit|beslutning|beslut|päätös|entscheidung)$`)
	// Only our own exports and result files have these.
	ourHeaders  = map[string]bool{"status_code": true, "earlier_status": true}
	typeHeaders = foldedSet("Type", "Record type")

	saysApproved = onlyWord(approvedWords)
	saysRefunded = anyWord(refundedWords)
	saysDue      = anyWord(`(to be|not|not yet) (` + refundedWords + `)|(awaiting|waiting for) refund`)
	saysStop     = anyWord(doneWords + `|` + stoppedWords + `|\pL+n['’]t|no|not|never|later|a?wait\pL*|disputed|(pending|needs|for|in|under) (approval|review)|` +
		`niet|wacht\pL*|ikke|afvent\pL*|avvent\pL*|venter|inte|ej|väntar|avvaktar|älä|ei|odottaa|nicht|warte[nt]`)
)

// guard is a column that holds no field, but may say that a row is not to be sent.
type guard struct {
	*column
	// note tells the person what is done with the column, whose header it takes.
	note    string
	against func(text string) HoldCause
}

// guardOf goes by a column's header and first values. hasStatus is true if the file's
// status is known to be the payment's, or that of a refund of ours.
func guardOf(c *column, hasStatus bool) (guard, bool) {
	const heldIfYes = "rows that say yes in the column %s are held back"
	marks := c.count(func(v tabular.Cell) bool { return isYes(v.Text) || noWords[fold(v.Text)] })
	asks := selectionWords.MatchString(c.header) || approvalHeader.MatchString(c.header) && !detailWords.MatchString(c.header)
	switch {
	case asks && marks > 0 && c.count(isAmount) == 0:
		return guard{c, "only rows that say yes in the column %s are sent", unlessYes}, true
	case c.holdsAmounts():
	case refundedHeader.MatchString(c.header):
		return guard{c, heldIfYes, ifMarked(AlreadyRefunded)}, true
	case stoppedHeader.MatchString(c.header):
		return guard{c, heldIfYes, ifMarked(NotSelected)}, true
	case !hasStatus && typeHeaders[fold(c.header)]:
		return guard{c, "rows that say refused, expired or chargeback in the column %s are held back", ifUnpaid}, true
	case !hasStatus && statusHeader.MatchString(c.header), asks, speaksOfRefund(c.header) && len(c.values) > 0:
		return guard{c, "rows that say refunded, rejected, on hold, canceled, expired or the like in the column %s are held back; other words there change nothing", ifStopped}, true
	}
	return guard{}, false
}

func (g guard) check(r tabular.Row) (HoldCause, string) {
	text := r.Cell(g.index).Text
	cause := g.against(text)
	if cause == "" {
		return "", ""
	}
	says := "says " + tabular.Quote(text)
	if text == "" {
		says = "does not say yes"
	}
	return cause, fmt.Sprintf("its column %s %s. If it is to be refunded all the same, change that cell.", tabular.Quote(g.header), says)
}

func unlessYes(text string) HoldCause {
	if isYes(text) || saysApproved.MatchString(text) {
		return ""
	}
	return NotSelected
}

// ifMarked takes a date or someone's initials for a yes too.
func ifMarked(cause HoldCause) func(string) HoldCause {
	return func(text string) HoldCause {
		if noWords[fold(text)] || strings.Trim(text, "0.,-–— ") == "" || saysDue.MatchString(text) {
			return ""
		}
		return cause
	}
}

func ifUnpaid(text string) HoldCause {
	if unpaidStatuses[fold(text)] {
		return NotPaid
	}
	return ""
}

// ifStopped lets "failed" and "pending" pass: in a list of refunds to make, they
// mean that the refund is still due.
func ifStopped(text string) HoldCause {
	switch {
	case text == "" || saysDue.MatchString(text):
		return ""
	case saysStop.MatchString(text) || noWords[fold(text)]:
		return NotSelected
	case saysRefunded.MatchString(text):
		return AlreadyRefunded
	default:
		return ifUnpaid(text)
	}
}
