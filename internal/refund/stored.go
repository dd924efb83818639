package refund

import "encoding/json"

// UnmarshalJSON also reads the first stored form of a payment, which had no
// authorisation beside an assumed capture, and chargebacks without stages.
func (p *Payment) UnmarshalJSON(data []byte) error {
	type fields Payment
	var stored struct {
		fields
		Chargebacks map[string]Movement `json:"chargebacks"`
	}
	if err := json.Unmarshal(data, &stored); err != nil {
		return err
	}
	*p = Payment(stored.fields)
	for id, c := range stored.Chargebacks {
		d := Dispute{ID: named(id), Money: c.Money, Stage: DisputeChargedBack, At: c.At}
		if c.Undone {
			d.Stage = DisputeWon
		}
		p.noteDispute(d)
	}
	if c, assumed := p.Captures[assumedCapture]; assumed && p.Capturing == CapturedApart {
		p.Capturing, p.Authorised, p.AuthorisedAt = CapturedAtOnce, c.Money.Amount, c.At
		if c.Undone {
			p.Captures[unnamedCapture] = c
		}
		p.assumeCapture()
	}
	return nil
}
