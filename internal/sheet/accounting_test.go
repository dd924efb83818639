package sheet

import (
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestEveryLineHasOneFateAndNoRefundIsSkipped(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	pick := func(values ...string) string { return values[random.IntN(len(values))] }
	for range 2000 {
		lines := []string{pick("payment_id;amount;description", "Psp Reference;Value;Status;TimeZone")}
		opts := withColumns(euros, "amount="+strings.Split(lines[0], ";")[1])
		var refunds []int
		for range 1 + random.IntN(7) {
			id := pick("tr_1", "tr_2", "tr_3", "", "0", "2", "Total", "Summe Mai", "Signed by Kim", "On hold", "payment_id")
			amount := pick("1", "2", "3", "1,50", "0", "", "-", "full", "#N/A", "4 May", "amount")
			lines = append(lines, id+";"+amount+";"+pick("Settled", "Refunded", "Total", "Total loss", "x")+pick("", "", ";", ";CET"))
			if strings.HasPrefix(id, "tr_") {
				refunds = append(refunds, len(lines))
			}
		}
		content := strings.Join(lines, "\n")
		file, err := Parse([]byte(content), opts)
		if err != nil {
			require.Empty(t, refunds, "%s\n%v", content, err)
			continue
		}
		all := fates(t, file)
		require.Len(t, all, len(lines)-1, content)
		for _, line := range refunds {
			require.NotEqual(t, "skipped", all[line], content)
		}
	}
}
