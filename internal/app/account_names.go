package app

import (
	"context"
	"errors"
	"fmt"

	"refundflow/internal/store"
)

// CheckAccountNames refuses a new name for an account that has refunds. Ledgers go
// by the name, so under a new one each payment could be refunded again.
func (a *App) CheckAccountNames(ctx context.Context) error {
	var errs []error
	for _, name := range a.Accounts.Names() {
		former, err := a.Store.FormerName(ctx, a.fingerprintsOf(name))
		if err != nil {
			return err
		}
		if former != "" {
			errs = append(errs, fmt.Errorf("REFUND_ACCOUNTS: the settings of %[1]s are those of the account that has refunds under the name %[2]s; "+
				"call it %[2]s again, or correct the credentials of %[1]s", name, former))
		}
	}
	return errors.Join(errs...)
}

// claimAccountNames stores what the accounts are known by, unless a name is refused.
func (a *App) claimAccountNames(ctx context.Context) error {
	if err := a.CheckAccountNames(ctx); err != nil {
		return err
	}
	for _, name := range a.Accounts.Names() {
		if err := a.Store.SaveFingerprints(ctx, a.fingerprintsOf(name)); err != nil {
			return err
		}
	}
	return nil
}

func (a *App) fingerprintsOf(name string) store.AccountFingerprints {
	account := a.Accounts[name]
	known := store.AccountFingerprints{Account: name, Provider: account.ProviderName}
	for _, mark := range account.Provider.Identity().Marks {
		known.Fingerprints = append(known.Fingerprints, mark.Fingerprint)
	}
	return known
}
