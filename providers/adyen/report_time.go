package adyen

import (
	"fmt"
	"sync"
	"time"
	_ "time/tzdata" // A container may have no zones of its own.
	"unicode"

	"refundflow/internal/sheet/tabular"
)

// unknownZoneMargin is the furthest that any zone is from UTC.
const unknownZoneMargin = 14 * time.Hour

// Reports name their zone by an abbreviation, and may give that of winter in June.
// CST and IST are left out: each stands for zones half a world apart.
var zones = sync.OnceValue(func() map[string]*time.Location {
	byAbbreviation := map[string]*time.Location{}
	for name, abbreviations := range map[string][]string{
		"UTC": {"UTC"}, "Europe/London": {"GMT", "BST"}, "Europe/Lisbon": {"WET", "WEST"}, "Europe/Amsterdam": {"CET", "CEST"},
		"Europe/Helsinki": {"EET", "EEST"}, "America/New_York": {"EST", "EDT"}, "America/Chicago": {"CDT"},
		"America/Denver": {"MST", "MDT"}, "America/Los_Angeles": {"PST", "PDT"}, "Australia/Sydney": {"AEST", "AEDT"},
		"Pacific/Auckland": {"NZST", "NZDT"}, "Asia/Tokyo": {"JST"}, "Asia/Hong_Kong": {"HKT"}, "Asia/Singapore": {"SGT"},
		"America/Sao_Paulo": {"BRT"},
	} {
		for _, abbreviation := range abbreviations {
			byAbbreviation[abbreviation], _ = time.LoadLocation(name) // The zones are built in.
		}
	}
	return byAbbreviation
})

const dayFirst, monthFirst = "2/1/2006 15:04", "1/2/2006 15:04"

// Adyen's own form, and what spreadsheets make of it. Each may have lost its seconds.
var timeLayouts = []string{
	"2006-01-02 15:04", "2006-01-02T15:04", "2006/1/2 15:04", "2.1.2006 15:04", "2-1-2006 15:04", "2 Jan 2006 15:04", dayFirst, monthFirst,
}

// localTime reads a time, and says how far it may be off.
func localTime(text string, zone *time.Location) (time.Time, time.Duration, error) {
	for _, layout := range timeLayouts {
		at, err := time.ParseInLocation(layout+":05", text, zone)
		var margin time.Duration
		if err != nil {
			at, err = time.ParseInLocation(layout, text, zone)
			margin = time.Minute
		}
		if err != nil || at.Year() < 2000 || at.Year() > 9000 {
			continue
		}
		if layout == dayFirst && at.Day() <= 12 && at.Day() != int(at.Month()) {
			return time.Time{}, 0, fmt.Errorf("%s may have the day or the month first: %s", tabular.Quote(text), useOriginal)
		}
		// The hour before the clocks go back comes twice.
		if offset(at.Add(-time.Hour)) > offset(at.Add(time.Hour)) {
			margin += time.Hour
		}
		return at, margin, nil
	}
	return time.Time{}, 0, fmt.Errorf("%s is not a time such as 2026-03-02 09:15:00: %s", tabular.Quote(text), useOriginal)
}

func offset(at time.Time) time.Duration {
	_, seconds := at.Zone()
	return time.Duration(seconds) * time.Second
}

// bookedAt takes the best of a row's times, and says how far it may be off.
func (r *reportReader) bookedAt(row *reportRow) (time.Time, time.Duration, error) {
	source, abbreviation := fieldTime, row[fieldZone]
	switch {
	case row[fieldAmsterdamTime] != "":
		at, margin, err := localTime(row[fieldAmsterdamTime], zones()["CET"])
		return at.UTC(), margin, r.inColumn(fieldAmsterdamTime, err)
	case row[fieldBookingTime] != "":
		if source = fieldBookingTime; row[fieldBookingZone] != "" {
			abbreviation = row[fieldBookingZone]
		}
	}
	zone, named := r.zone, zones()[abbreviation]
	if zone == nil {
		zone = named
	}
	var doubt time.Duration
	if zone == nil {
		zone, doubt = time.UTC, unknownZoneMargin
		r.warn("The report does not say for certain what time zone it is in, so its times may be hours off. Set REPORT_TIME_ZONE.")
	}
	at, margin, err := localTime(row[source], zone)
	switch inForce, _ := at.Zone(); {
	case err != nil || named == nil:
	case r.zone == nil && inForce != abbreviation && unicode.IsLetter(rune(inForce[0])): // some zones go by a number
		doubt = time.Hour
	case (offset(at) - offset(at.In(named))).Abs() > time.Hour:
		doubt = (offset(at) - offset(at.In(named))).Abs()
		r.warn("The report's time zone is " + abbreviation + ", but REPORT_TIME_ZONE is " + zone.String() + ".")
	}
	return at.UTC(), margin + doubt, r.inColumn(source, err)
}
