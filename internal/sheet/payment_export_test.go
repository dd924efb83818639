package sheet

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestPaymentExports(t *testing.T) {
	for name, c := range map[string]struct {
		lines   []string
		choices []string // the first is taken
		want    map[int]string
	}{
		"Mollie": {[]string{
			"Date,Payment method,Currency,Amount,Status,ID,Description,Consumer name,Settlement amount,Amount refunded",
			"2026-05-04,ideal,EUR,19.95,paidout,tr_1,Order 7,K. Berg,19.95,",
			"2026-05-04,ideal,EUR,30.00,failed,tr_2,Order 8,,,0.00",
			"2026-05-04,ideal,EUR,40.00,paid,tr_3,Order 9,,40.00,15.00",
			"2026-05-05,refund,EUR,-15.00,,re_1,Order 9,,-15.00,",
			"2026-05-06,,EUR,-0.87,,,Withheld fees,,-0.87,",
		}, []string{"Amount"}, map[int]string{2: "tr_1 19.95 EUR", 3: "not_paid", 4: "already_refunded", 5: "not_paid", 6: "skipped"}},
		"Mollie in Dutch, with a column added": {[]string{
			"Datum;Betaalmethode;Valuta;Bedrag;Status;ID;Omschrijving;Teruggestort bedrag;Terugbetaling",
			"4-5-2026;ideal;EUR;40,00;paid;tr_1;Order 7;15,00;5,00",
			"4-5-2026;ideal;EUR;30,00;paid;tr_2;Order 8;;",
			"4-5-2026;ideal;EUR;30,00;open;tr_3;Order 9;;5,00",
		}, []string{"Terugbetaling", "Bedrag"}, map[int]string{2: "tr_1 5 EUR", 3: "skipped", 4: "not_paid"}},
		"Adyen's payment list": {[]string{
			"PSP Reference,Merchant Reference,Account,Creation Date,TimeZone,Value,Currency,Status,Risk Score",
			"AAAA000000000001,7,WebShop,2026-05-04 09:00:00,CEST,19.95,SEK,SentForSettle,0",
			"AAAA000000000002,8,WebShop,2026-05-04 09:00:00,CEST,19.95,SEK,Authorised,0",
			"AAAA000000000003,9,WebShop,2026-05-04 09:00:00,CEST,19.95,SEK,SentForRefund,0",
		}, []string{"Value"}, map[int]string{2: "AAAA000000000001 19.95 SEK", 3: "not_paid", 4: "already_refunded"}},
		"an Adyen report with a row for each event": {[]string{
			"Merchant Account,Psp Reference,Type,Gross Currency,Gross Debit (GC),Gross Credit (GC)",
			"WebShop,AAAA000000000001,Settled,EUR,,10", "WebShop,AAAA000000000001,Settled,EUR,,10",
			"WebShop,AAAA000000000002,Settled,EUR,,20", "WebShop,AAAA000000000002,Refunded,EUR,20,", "WebShop,,MerchantPayout,,,",
		}, []string{"Gross Credit (GC)"}, map[int]string{
			2: "AAAA000000000001 10 EUR", 3: "repeated_payment", 4: "already_refunded", 5: "already_refunded", 6: "skipped",
		}},
		"Vipps": {[]string{
			"Salgssted,MSN/Vippsnummer,Type,Beløp,Gebyr,Valuta,Kundens navn,PSP-referanse,Ordre-ID/Referanse",
			"Butikk,100001,Belastning,250.00,-4.38,NOK,K. Berg,7000000001,order-0071",
			"Butikk,100001,Refusjon,-99.00,,NOK,,7000000002,order-0055",
			"Butikk,100001,Utbetaling planlagt,-146.62,,NOK,K. Berg,100001-2000001,",
		}, []string{"Beløp"}, map[int]string{2: "order-0071 250 NOK", 3: "already_refunded", 4: "skipped"}},
		"Vipps in English": {[]string{
			"Sales unit,MSN/Vipps number,Type,Amount,Currency,PSP reference,Order ID/Reference",
			"Shop,100001,Capture,250.00,NOK,7000000001,order-0071",
		}, []string{"Amount"}, map[int]string{2: "order-0071 250 NOK"}},
	} {
		t.Run(name, func(t *testing.T) {
			content := strings.Join(c.lines, "\n")
			field, choices := asked(t, content, Options{})
			require.Equal(t, "amount", field)
			require.Equal(t, c.choices, choices)

			file := read(t, content, withColumns(Options{Account: "shop"}, "amount="+choices[0]))
			require.Equal(t, c.want, fates(t, file))
			require.Equal(t, "shop", file.Rows[0].Account)
			require.Empty(t, file.Rows[0].Description)
			require.NotContains(t, strings.Join(file.Remarks(), " "), "Berg")
		})
	}
}

func TestAStatusInASheetOfOnesOwn(t *testing.T) {
	const content = "PSP reference,amount,Status\ntr_1,1,approved\ntr_2,2,failed\ntr_3,4,Refused\ntr_4,8,paid"
	require.Equal(t, map[int]string{2: "tr_1 1 EUR", 3: "tr_2 2 EUR", 4: "not_paid", 5: "tr_4 8 EUR"}, fates(t, read(t, content, euros)))
	require.Len(t, read(t, content, Options{Currency: "EUR", Ignore: []string{"Status"}}).Rows, 4)

	strict := read(t, content, withColumns(euros, "status=Status"))
	require.Len(t, strict.Rows, 1)
	require.Equal(t, Row{Line: 2, PaymentID: "tr_1", Amount: "1", Currency: "EUR"}, strict.Held[0].Row)
}
