// Package counterparty plays everyone that Refundflow talks to: simulated providers
// and a merchant who takes callbacks, behind one HTTP server.
package counterparty

import (
	"errors"
	"net"
	"net/http"
	"strings"
	"time"

	"refundflow/internal/dev/simulator"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
)

// Account is a simulated account.
type Account struct {
	Name    string
	Kind    core.Kind
	Options core.Options
}

// World is the running simulators and merchant.
type World struct {
	URL      string
	Sims     map[string]*simulator.Simulator
	Merchant *Merchant

	accounts []Account
	server   *http.Server
}

// Serve serves each account below /NAME and the merchant at /merchant. url is
// where Refundflow reaches the listener.
func Serve(listener net.Listener, url string, accounts []Account) (*World, error) {
	mux := http.NewServeMux()
	w := &World{
		URL: url, Sims: map[string]*simulator.Simulator{}, Merchant: newMerchant(),
		accounts: accounts, server: &http.Server{Handler: mux, ReadHeaderTimeout: 10 * time.Second},
	}
	for _, account := range accounts {
		sim, err := simulator.New(account.Kind, account.Options)
		if err != nil {
			return nil, errors.Join(err, w.Close())
		}
		w.Sims[account.Name] = sim
		mux.Handle("/"+account.Name+"/", http.StripPrefix("/"+account.Name, sim))
	}
	mux.Handle("POST /merchant", w.Merchant)
	mux.HandleFunc("GET /healthz", func(http.ResponseWriter, *http.Request) {})
	go func() { _ = w.server.Serve(listener) }()
	return w, nil
}

// SendWebhooksTo tells the simulators where Refundflow's API is.
func (w *World) SendWebhooksTo(publicURL string) {
	for name, sim := range w.Sims {
		sim.SetWebhookURL(publicURL + "/webhooks/" + name)
	}
}

// Settings returns the variables that connect Refundflow to this world.
func (w *World) Settings() envfile.Settings {
	s := envfile.Settings{
		"REFUND_CALLBACK_URL": w.URL + "/merchant", "REFUND_CALLBACK_SECRET": CallbackSecret, "REFUND_CALLBACK_ALLOW_PRIVATE": "true",
	}
	var list []string
	for _, account := range w.accounts {
		list = append(list, strings.TrimSuffix(account.Name+":"+string(account.Kind), ":"+account.Name))
		for name, value := range w.Sims[account.Name].Settings(w.URL + "/" + account.Name) {
			s["REFUND_"+strings.ToUpper(account.Name)+"_"+name] = value
		}
	}
	s["REFUND_ACCOUNTS"] = strings.Join(list, ",")
	return s
}

// Close stops the server, and saves the simulators that have a state file.
func (w *World) Close() (err error) {
	for _, sim := range w.Sims {
		err = errors.Join(err, sim.Close())
	}
	return errors.Join(err, w.server.Close())
}
