package sheet

import (
	"regexp"
	"strings"
)

// Words, in the languages of fieldNames, that say what a header or a cell is
// about. Most are stems, since those languages write compounds as one word.
var (
	refundWords = regexp.MustCompile(`(?i)refund|reimburs|credit|re-?pay|pay ?back|money back|compensat|to return|return(ed)? ?_?(amount|value)|` +
		`terug|restitu|retour|vergoed|refus[ij]on|tilba[gk]e|kredit|retur(\PL|$|be)|godtg|[åa]terbet|tillbaka|ers[äa]ttning|` +
		`hyvit|palaut|erstatt|gutschr|r(ü|ue)ckzahl|zur(ü|ue)ck`)
	// A refund that was made, not one to make.
	pastWords = regexp.MustCompile(`(?i)refunded|credited|reimbursed|returned|already|previous|earlier|terugbetaald|teruggestort|reeds|` +
		`refunderet|refundert|betalt|allerede|återbetald|återbetalat|redan|hyvitetty|palautettu|erstattet|bereits`)
	// A heading with one of these may set rows apart that are not to be paid.
	stopWords = regexp.MustCompile(`(?i)n['’]t\b|(^|\PL)(not|never|hold|wait\pL*|await\pL*|pending|later|done|paid|sent|rejected|cancell?ed|skip|ignore|` +
		`niet|wacht\pL*|gedaan|betaald|afgewezen|ikke|afvent\pL*|avvent\pL*|venter|afvist|avvist|inte|ej|väntar|avvaktar|älä|odottaa|maksettu|` +
		`nicht|warten|erledigt|bezahlt|abgelehnt)(\PL|$)`)
	amountWords = regexp.MustCompile(`(?i)amount|value|total|sum|bedrag|totaal|bel(ø|o|oe)[bp]|betrag|määrä$`)
	// With one of these, a header names a refund's date, id or reason, or a card or an account.
	detailWords = regexp.MustCompile(`(?i)date|dato|datum|päivä|pvm|(\PL|^)(id|no|nr|ref|by|at|on)(\PL|$)|(?-i:[a-z]I[dD])$|#|` +
		`number|nummer|numero|tunnus|referen|referan|viite|reason|reden|årsa[gk]|orsak|grund|syy|` +
		`card|kaart|kort|karte|iban|account|konto|rekening|creditor|crediteur|kreditor`)
	// A column with one of these is not in whole units of a currency.
	unitWords = regexp.MustCompile(`(?i)%|percent|procent|prosent|prozent|(\PL|^)(cents?|centen|minor|[øö]re|sentti|senttiä)(\PL|$)`)

	// A header that asks whether to refund. "Credit" and "Return" ask other things.
	selectionWords = regexp.MustCompile(`(?i)^(to |do |approved? (for |to )?)?(refund|be refunded|terugbetal(en|ing)|restitu\pL+|refund[eé]re?|refus[ij]on|` +
		`tilba[gk]ebetal\pL*|återbetal\pL*|hyvit\pL+|palaut\pL+|(rück)?erstatt\pL+)( approved)? ?\??( ?\(.*\))?$`)

	yesWords = foldedSet("yes", "y", "true", "x", "✓", "✔", "ok", "ja", "j", "kyllä", "waar", "sand", "sann", "sant", "tosi", "wahr")
	noWords  = foldedSet("no", "n", "false", "nee", "nej", "nei", "ei", "nein", "onwaar", "falsk", "usann", "falskt", "epätosi", "falsch")
)

const totalWords = `(grand |sub-?|eind|del|zwischen|end|väli|loppu)?` +
	`(totals?|totaal(bedrag)?|totalen|totalt|total(sum|summa|beløb|beløp|belopp)|sum|som|i ?alt|til sammen|summa|sammanlagt|` +
	`yhteensä|yht\.?|kokonaissumma|summe|gesamt(summe|betrag)?|insgesamt)`

var (
	// The whole cell is the label, as in "Total", "I alt:" or "Totaal (EUR)".
	totalLabel = regexp.MustCompile(`^(?i:` + totalWords + `( [a-z]{3}| amount| bedrag| beløb| ?\(.*\))? ?:?)$`)
	// A few more words come with it, as in "Total refunds" or "March total". But
	// so they do in a description such as "Total loss".
	totalPhrase = regexp.MustCompile(`^(?i:` + totalWords + `:?( \S+){1,4}|(\S+ ){1,3}` + totalWords + ` ?:?)$`)
)

func isFull(text string) bool { return strings.EqualFold(text, "full") }

// speaksOfRefund reports whether a header may name the amount to pay back.
func speaksOfRefund(header string) bool {
	return refundWords.MatchString(header) && (amountWords.MatchString(header) || !detailWords.MatchString(header))
}
