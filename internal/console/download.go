package console

import (
	"bytes"
	"strconv"
)

func downloadFormat(c *request) string {
	if c.FormValue("format") == "csv" {
		return "csv"
	}
	return "xlsx"
}

// sendFile takes a file that is complete, so that a failure is a page and not half a download.
func sendFile(c *request, name, format string, file *bytes.Buffer) error {
	c.w.Header().Set("Content-Type", mediaTypes[format])
	c.w.Header().Set("Content-Disposition", `attachment; filename="`+name+"."+format+`"`)
	c.w.Header().Set("Content-Length", strconv.Itoa(file.Len()))
	_, _ = file.WriteTo(c.w)
	return nil
}

var mediaTypes = map[string]string{
	"csv":  "text/csv; charset=utf-8",
	"xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
