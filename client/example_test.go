package client_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"net/http"
	"os"
	"time"

	"refundflow/client"
)

// This works as it is against the sandbox.
func Example() {
	refunds := client.New("http://127.0.0.1:8080", "sandbox-merchant")
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()

	r, err := refunds.CreateRefund(ctx, client.NewRefund{Provider: "mollie", PaymentID: "tr_demo", Amount: "10.99", ExternalID: "RMA-204"})
	if err == nil {
		r, err = refunds.WaitForRefund(ctx, r.ID)
	}
	if err != nil {
		log.Print(err) // running this again is safe
		return
	}
	fmt.Println(r.Status, r.Currency, r.Amount, r.StatusReason.Message)
}

func ExampleError() {
	refunds := client.New("http://127.0.0.1:8080", "sandbox-merchant")

	_, err := refunds.CreateRefund(context.Background(), client.NewRefund{Amount: "10.99", Full: true})

	if refusal, ok := errors.AsType[*client.Error](err); ok && errors.Is(err, client.ErrInvalidField) {
		fmt.Println(refusal.Errors[0].Field, refusal.Errors[0].Message)
	}
	// Output: amount cannot go with Full
}

func ExampleMinorUnits() {
	fmt.Println(client.MinorUnits(1090, 2), client.MinorUnits(1090, 0), client.MinorUnits(5, 3))
	// Output: 10.90 1090 0.005
}

func ExampleClient_Refunds() {
	refunds := client.New("http://127.0.0.1:8080", "sandbox-viewer")

	for r, err := range refunds.Refunds(context.Background(), client.RefundFilter{Statuses: []client.Status{client.Declined, client.Failed}}) {
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(r.ExternalID, r.StatusReason.Code, r.SafeToRetry)
	}
}

func ExampleClient_Events() {
	refunds := client.New("http://127.0.0.1:8080", "sandbox-viewer")

	var feed client.Feed // or one with the Cursor that you stored
	for event, err := range refunds.Events(context.Background(), &feed) {
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(event.Type, event.Refund.ExternalID)
	}
	fmt.Println("next time, go on from", feed.Cursor)
}

func ExampleReadCallback() {
	http.HandleFunc("POST /refunds", func(w http.ResponseWriter, r *http.Request) {
		event, err := client.ReadCallback(r, os.Getenv("REFUND_CALLBACK_SECRET"))
		if err != nil {
			http.Error(w, "not a callback from Refundflow", http.StatusBadRequest)
			return
		}
		fmt.Println(event.Type, event.Refund.ExternalID)
	})
}
