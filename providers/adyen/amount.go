package adyen

import (
	"errors"

	"refundflow/internal/refund"
	"refundflow/providers"
)

// Adyen departs from ISO 4217 for CLP, CVE, IDR and ISK, by a factor of 100.
// ANG and BGN are withdrawn, and stay for the payments that were made in them.
var currencies = providers.NewCurrencies(map[int32]string{
	0: "CVE DJF GNF IDR JPY KMF KRW PYG RWF UGX VND VUV XAF XOF XPF",
	2: `AED ALL AMD AOA ARS AUD AWG AZN BAM BBD BDT BMD BND BOB BRL BSD BWP BYN BZD CAD
		CHF CLP CNH CNY COP CRC CUP CZK DKK DOP DZD EGP ETB EUR FJD FKP GBP GEL GHS GIP
		GMD GTQ GYD HKD HNL HTG HUF ILS INR ISK JMD KES KGS KHR KYD KZT LAK LKR MAD MDL
		MKD MMK MNT MOP MRU MUR MVR MWK MXN MYR MZN NAD NGN NIO NOK NPR NZD PAB PEN PGK
		PHP PKR PLN QAR RON RSD RUB SAR SBD SCR SEK SGD SHP SLE SOS SRD STN SVC SZL THB
		TOP TRY TTD TWD TZS UAH USD UYU UZS VEF WST XCD XCG YER ZAR ZMW
		ANG BGN`,
	3: "BHD IQD JOD KWD LYD OMR TND",
})

var errUnknownCurrency = errors.New("the currency's minor unit is not known")

// amount is an amount as Adyen states it, in minor units.
type amount struct {
	Currency string
	Value    providers.Scalar
}

// money is empty when Adyen states no amount, which it also writes as zero.
func (a amount) money() (refund.Money, error) {
	if a.Value == "" || a.Value == "0" {
		return refund.Money{}, nil
	}
	decimals, ok := currencies[a.Currency]
	if !ok {
		return refund.Money{}, errUnknownCurrency
	}
	return a.Value.Minor(decimals, a.Currency)
}
