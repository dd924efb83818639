package tabular

// style is what matters to us of how a cell looks.
type style struct {
	format *cellFormat
	struck bool
}

func (b *workbook) style(index int) style {
	if index < 0 || index >= len(b.styles) {
		return style{format: generalFormat}
	}
	return b.styles[index]
}

func (b *workbook) loadStyles(part string) error {
	if part == "" {
		return nil
	}
	var styles struct {
		Formats []struct {
			ID   int    `xml:"numFmtId,attr"`
			Code string `xml:"formatCode,attr"`
		} `xml:"numFmts>numFmt"`
		Fonts []struct {
			Strike *struct {
				Value string `xml:"val,attr"`
			} `xml:"strike"`
		} `xml:"fonts>font"`
		Cells []struct {
			Format int `xml:"numFmtId,attr"`
			Font   int `xml:"fontId,attr"`
		} `xml:"cellXfs>xf"`
	}
	err := b.unmarshal(part, &styles)
	formats, struck := map[int]*cellFormat{}, map[int]bool{}
	for _, f := range styles.Formats {
		formats[f.ID] = parseFormat(f.Code)
	}
	for i, font := range styles.Fonts {
		struck[i] = font.Strike != nil && isOn(font.Strike.Value)
	}
	for _, cell := range styles.Cells {
		if formats[cell.Format] == nil {
			formats[cell.Format] = builtinFormat(cell.Format)
		}
		b.styles = append(b.styles, style{formats[cell.Format], struck[cell.Font]})
	}
	return err
}
