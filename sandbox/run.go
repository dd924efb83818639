package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"refundflow/internal/config"
	"refundflow/internal/dev/client"
	"refundflow/internal/dev/counterparty"
	"refundflow/internal/dev/postgres"
	"refundflow/internal/dev/temporal"
	"refundflow/internal/envfile"
	"refundflow/internal/service"
)

// sandbox is what has been started, and how to stop it.
type sandbox struct {
	options
	settings envfile.Settings
	world    *counterparty.World
	stops    []func()
}

func run(ctx context.Context, o options) error {
	given, err := takeEnvironment()
	if err != nil {
		return err
	}
	s := &sandbox{options: o}
	defer func() {
		for _, stop := range slices.Backward(s.stops) {
			stop()
		}
	}()
	fmt.Println("Starting Postgres, Temporal and the simulators in", o.dir)
	err = s.startInfrastructure(ctx, given)
	switch {
	case err != nil:
	case o.onlyInfra:
		err = s.stayUp(ctx)
	default:
		err = s.runPrograms(ctx)
	}
	if ctx.Err() != nil && !o.exit {
		return nil // Ctrl-C is how it ends
	}
	return err
}

func (s *sandbox) startInfrastructure(ctx context.Context, given environment) error {
	db, err := postgres.Start(ctx, postgres.Config{Dir: filepath.Join(s.dir, "postgres"), Port: s.port(ctx, postgresPort)})
	if err != nil {
		return err
	}
	s.stops = append(s.stops, func() { _ = db.Stop() })
	// Only now is the directory surely ours, and not a running sandbox's.
	_ = os.Remove(s.envFile())
	s.stops = append(s.stops, func() { _ = os.Remove(s.envFile()) })
	if err := db.CreateDatabase(ctx, "refundflow"); err != nil {
		return err
	}
	server, err := temporal.Start(ctx, temporal.Config{
		PostgresURL: db.URL("postgres"), Port: s.port(ctx, temporalPort), LogFile: filepath.Join(s.dir, "temporal.log"),
	})
	if err != nil {
		return err
	}
	s.stops = append(s.stops, server.Stop)
	ui, err := temporal.StartUI(ctx, server.Address(), s.port(ctx, uiPort))
	if err != nil {
		return err
	}
	s.stops = append(s.stops, ui.Stop)

	listener, err := s.listen(ctx, simulatorsPort)
	if err != nil {
		return err
	}
	if s.world, err = simulate(listener, "http://"+listener.Addr().String(), s.dir); err != nil {
		return err
	}
	s.stops = append(s.stops, func() { _ = s.world.Close() })

	api, err := s.listen(ctx, apiPort)
	if err != nil {
		return err
	}
	defer api.Close()
	s.settings, err = settle(s.world, given, envfile.Settings{
		"REFUND_DATABASE_URL": db.URL("refundflow"), "TEMPORAL_ADDRESS": server.Address(), "TEMPORAL_NAMESPACE": "default",
		"REFUND_TEMPORAL_UI_URL": ui.URL(), "REFUND_LISTEN": api.Addr().String(), "REFUND_URL": "http://" + api.Addr().String(),
	})
	if err == nil {
		s.world.SendWebhooksTo(s.settings["REFUND_URL"])
	}
	return err
}

func (s *sandbox) envFile() string { return filepath.Join(s.dir, envfile.Name) }

// runPrograms runs the worker and the API in this process, with the same code
// and the same settings as they would have on their own.
func (s *sandbox) runPrograms(ctx context.Context) error {
	log, err := os.Create(filepath.Join(s.dir, "refundflow.log"))
	if err != nil {
		return err
	}
	s.stops = append(s.stops, func() { _ = log.Close() })
	s.settings.Export()
	settings, err := config.Load()
	if err != nil {
		return err
	}
	slog.SetDefault(slog.New(slog.NewJSONHandler(log, &slog.HandlerOptions{Level: settings.LogLevel})))
	programs, err := service.Open(ctx, settings)
	if err != nil {
		return err
	}
	defer programs.Close()
	if err := programs.Temporal.PrepareSoon(ctx, programs.Store); err != nil {
		return err
	}

	running, stop := context.WithCancel(ctx)
	group, running := errgroup.WithContext(running)
	group.Go(func() error { return programs.Serve(running) })
	group.Go(func() error { return programs.Work(running) })
	err = s.showAround(running)
	stop()
	return errors.Join(group.Wait(), err)
}

func (s *sandbox) showAround(ctx context.Context) error {
	api := client.Client{URL: s.settings["REFUND_URL"], Key: s.settings["REFUND_API_KEY"], Patience: 10 * time.Second}
	if err := api.Do(ctx, client.Request{Method: http.MethodGet, Path: "/readyz"}, nil); err != nil {
		return err
	}
	if err := s.settings.Write(s.envFile()); err != nil {
		return err
	}
	err := tour(ctx, api, s.world, s.settings)
	if s.exit {
		return err
	}
	if err != nil && ctx.Err() == nil {
		fmt.Println(err)
	}
	if err := fillDesk(ctx, api, s.world); err != nil && ctx.Err() == nil {
		fmt.Println("The console lacks some of its examples:", err)
	}
	return s.stayUp(ctx)
}

func (s *sandbox) stayUp(ctx context.Context) error {
	if err := s.settings.Write(s.envFile()); err != nil || s.exit {
		return err
	}
	s.printGuide()
	<-ctx.Done()
	fmt.Println("\nStopping")
	return nil
}

func (s *sandbox) printGuide() {
	fmt.Printf("\nConsole      %s/console/\nTemporal UI  %s\nAPI          %s/docs\nSimulators   %s/mollie/control/books\nSettings     %s\n\n",
		s.settings["REFUND_URL"], s.settings["REFUND_TEMPORAL_UI_URL"], s.settings["REFUND_URL"], s.world.URL, s.envFile())
	run := "" // the programs are installed
	if starter, err := os.Stat("starter"); err == nil && starter.IsDir() {
		run = "go run ./" // a checkout
	} else if err == nil {
		run = "./" // an unpacked release
	}
	if s.onlyInfra || s.dir != envfile.DefaultDir {
		fmt.Printf("In another terminal, load the settings:\n  set -a; . %s; set +a\n", envfile.Quote(s.envFile()))
	}
	if s.onlyInfra {
		fmt.Printf("Run the programs:\n  %[1]sworker &\n  %[1]sstarter serve &\n", run)
	}
	fmt.Printf("Try:\n  %sstarter refund --provider mollie --payment-id tr_demo --amount 10.99 --external-id RMA-204 --wait\n\nCtrl-C stops everything.\n", run)
}
