package simulator

import (
	"refundflow/internal/dev/simulator/adyen"
	"refundflow/internal/dev/simulator/core"
)

// The types for publishing the books and for spoiling them. Packages core and adyen describe each.
//
//nolint:revive // an alias needs no comment of its own
type (
	ReportOptions   = core.ReportOptions
	Discrepancy     = core.Discrepancy
	DiscrepancyKind = core.DiscrepancyKind
	Publication     = adyen.Publication
	Report          = adyen.Report
	ReportKind      = adyen.ReportKind
)

// The values of those types.
const (
	OpReport = core.OpReport

	PaidTwice         = core.PaidTwice
	AmountDiffers     = core.AmountDiffers
	MissingAtProvider = core.MissingAtProvider
	LostFailure       = core.LostFailure
	UnknownToUs       = core.UnknownToUs

	PaymentAccounting         = adyen.PaymentAccounting
	SettlementDetails         = adyen.SettlementDetails
	ModificationsNotProcessed = adyen.ModificationsNotProcessed
)

// PublishReport has Adyen make a report now, of all that its kind has not shown yet.
func (s *Simulator) PublishReport(p Publication) (Report, error) {
	return adyen.PublishReport(core.AccountOf(s.Simulator), p)
}
