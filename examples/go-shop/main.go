// Go-shop is a small shop that uses Refundflow. It refunds the return that its
// argument names, and keeps its books up to date until Ctrl-C. See docs/client.md.
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log"
	"net"
	"net/http"
	"os"
	"os/signal"
	"time"

	"refundflow/client"
)

func main() {
	log.SetFlags(0)
	if len(os.Args) != 2 || os.Getenv("REFUND_CALLBACK_SECRET") == "" {
		log.Fatal("Set REFUND_URL, REFUND_API_KEY and REFUND_CALLBACK_SECRET, and run: go-shop RETURN_NUMBER")
	}
	if err := run(os.Args[1]); err != nil && !errors.Is(err, context.Canceled) {
		log.Fatal(err)
	}
}

func run(returnNumber string) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	refunds := client.New(os.Getenv("REFUND_URL"), os.Getenv("REFUND_API_KEY"))
	books, err := openBooks(cmp.Or(os.Getenv("SHOP_BOOKS"), ".sandbox/go-shop.json"))
	if err != nil {
		return err
	}

	address := cmp.Or(os.Getenv("SHOP_LISTEN"), "127.0.0.1:8091")
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if err != nil {
		return err
	}
	server := &http.Server{Handler: receiveCallbacks(books), ReadTimeout: 10 * time.Second}
	go func() { _ = server.Serve(listener) }() // it ends with Close
	defer server.Close()

	if err := catchUp(ctx, refunds, books); err != nil {
		return err
	}
	// The return's number is the key, so running this again pays nothing more.
	r, err := refunds.CreateRefund(ctx, client.NewRefund{
		Provider: "adyen", PaymentID: "DEMO000000000001", Amount: "10.99", Currency: "EUR",
		ExternalID: returnNumber, StatusCallbackURL: "http://" + address + "/refunds",
	})
	if errors.Is(err, client.ErrIdempotencyKeyReused) {
		return fmt.Errorf("%s already has another refund", returnNumber)
	} else if err != nil {
		return err
	}
	fmt.Printf("asked: %s is refund %s\n", returnNumber, r.ID)

	for {
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(time.Minute):
			if err := catchUp(ctx, refunds, books); err != nil {
				log.Print(err)
			}
		}
	}
}

func receiveCallbacks(books *books) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		event, err := client.ReadCallback(r, os.Getenv("REFUND_CALLBACK_SECRET"))
		if err != nil {
			http.Error(w, "not a callback from Refundflow", http.StatusBadRequest)
			return
		}
		if err := books.record("callback", &event.Refund); err != nil {
			log.Print(err)
			w.WriteHeader(http.StatusInternalServerError) // so that it is sent again
		}
	}
}

// catchUp reads what has happened since the last time, which covers any callback
// that came while the shop was down.
func catchUp(ctx context.Context, refunds *client.Client, books *books) error {
	feed := client.Feed{Cursor: books.Cursor}
	for event, err := range refunds.Events(ctx, &feed) {
		if errors.Is(err, client.ErrCursorLost) {
			fmt.Println("restored: reading the feed from its start")
			if err := books.startOver(); err != nil {
				return err
			}
			return catchUp(ctx, refunds, books)
		} else if err != nil {
			return err
		}
		if err := books.record("feed", &event.Refund); err != nil {
			return err
		}
	}
	return books.moveCursor(feed.Cursor)
}
