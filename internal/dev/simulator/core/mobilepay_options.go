package core

// SubscriptionsOptions switch what MobilePay Subscriptions leaves open.
type SubscriptionsOptions struct {
	Facade                 bool // 200 means refunded, errors come at once, no callback
	SnakeCaseList          bool
	ListHidesRequested     bool
	ListHidesDeclined      bool
	ListOmitsExternalID    bool
	SingleUseRefreshTokens bool
	APIKeyCallbacks        bool // instead of Basic auth
}

// AppOptions switch what MobilePay App Payments leaves open.
type AppOptions struct {
	// ProcessingErrorPays makes a FateDeclined refund whose reason is
	// processing_error move the money all the same.
	ProcessingErrorPays bool
}
