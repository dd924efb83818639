package console

import (
	"fmt"

	"refundflow/internal/refund"
)

// whereabouts says where a refund's money is, and what the customer can be told.
// It promises nothing that the provider has not confirmed.
type whereabouts struct{ Headline, Detail, Customer string }

func whereaboutsOf(r *refund.Refund) whereabouts {
	yours := "Your refund"
	if theirs := r.ProviderMoney(); theirs != nil && r.Status() == refund.Succeeded {
		yours += " of " + money(*theirs)
	} else if r.Money.Amount.IsPositive() {
		yours += " of " + money(r.Money)
	}
	const (
		notSent  = " has been registered and has not been sent yet. We will let you know when it has."
		checking = " is being checked with our payment provider. We will let you know as soon as we have an answer."
		held     = "The amount stays held on the payment. Do not refund it another way, or the customer may be paid twice."
	)
	switch code := refund.CodeOf(r.Reason); {
	case r.Status() == refund.Succeeded:
		return whereabouts{"The money has been sent to the customer", "How soon it shows depends on the customer's bank.",
			fmt.Sprintf("%s has been sent%s. It can take several working days to show on your statement.", yours, destinationOf(r))}
	case r.Status() == refund.NeedsReview:
		return whereabouts{"The outcome is in doubt, and a person must check it", held, yours + checking}
	case r.Status().Ended() && !r.SafeToRetry():
		return whereabouts{"The refund failed, but the provider may still pay it", held, yours + checking}
	case r.SafeToRetry() && unpaidOnWordOf(r) != "":
		return whereabouts{"The refund counts as unpaid on the word of " + quotedName(unpaidOnWordOf(r)),
			"Look it up at the provider before you approve a new one.", yours + checking}
	case r.Status() == refund.Canceled:
		return whereabouts{"The refund was canceled, and the money is still yours", "Nothing more will be sent for it.", yours + " was canceled, and was not paid out."}
	case code == refund.AlreadyRefunded:
		return whereabouts{"Nothing was sent, since the payment is already refunded", "", "This payment has already been refunded, so no further refund was made."}
	case code == refund.Disputed && r.Status().Ended():
		return whereabouts{"Nothing was paid, since a chargeback has taken the money", "", "This payment has been disputed through your bank, so we have not refunded it as well."}
	case r.Status().Ended():
		return whereabouts{"The customer did not get this refund", "Nothing more will be sent for it, so it is safe to make a new one.",
			yours + " could not be completed. We are looking into it, and will get back to you."}
	case r.MayHaveLeft():
		return whereabouts{"The refund may have been sent before the database went back in time", held, yours + checking}
	case r.HasHold(refund.LostRefund):
		return whereabouts{"The money is still yours, until the request is repeated", "", yours + notSent}
	case r.Status() == refund.AwaitingApproval:
		return whereabouts{"The money is still yours, until someone approves the refund", "", yours + notSent}
	case r.Status() == refund.Queued && code == refund.NotCaptured:
		return whereabouts{"The refund waits for the payment to be captured", "It goes out by itself after that.", yours + notSent}
	case r.Status() == refund.Queued:
		return whereabouts{"The refund is waiting, and has not been paid yet", "It goes on by itself once the cause is gone.", yours + notSent}
	case r.Status() == refund.Requested:
		return whereabouts{"The refund has not been sent yet", "It is checked against the payment first. This page follows along.", yours + notSent}
	case !r.ConfirmedAt.IsZero():
		return whereabouts{"The provider has accepted the refund", "It counts as succeeded once the time for a late decline has passed.",
			yours + " has been accepted by our payment provider and is being processed."}
	default:
		return whereabouts{"The refund is on its way, and the provider has not confirmed it yet", "Do not refund it another way meanwhile.",
			yours + " is being processed. We will let you know when it is confirmed."}
	}
}

// unpaidOnWordOf names the person who resolved a refund, or gave the report that ended it.
func unpaidOnWordOf(r *refund.Refund) string {
	if r.Resolved() {
		return r.Resolution.By
	}
	if n := len(r.Attempts); n > 0 {
		return r.Attempts[n-1].Last.By
	}
	return ""
}

func destinationOf(r *refund.Refund) string {
	if r.Request.Kind == refund.KindUnreferenced {
		return ""
	}
	return " to the payment method that you used"
}
