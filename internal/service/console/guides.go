package console

import (
	"net/http"

	qr "github.com/piglig/go-qr"

	"plumbline/internal/bus/message"
	"plumbline/internal/service/phones"
)

type guideView struct {
	phones.Guide
	Fields []fieldView `json:"fields"`
}

type fieldView struct {
	Label string   `json:"label"`
	Value string   `json:"value"`
	QR    []string `json:"qr,omitzero"`
}

// guides tells how to make a phone this device. It takes a POST so that the password is in no URL.
func (s *server) guides(w http.ResponseWriter, r *http.Request, id message.Device) error {
	data, err := readBody(w, r)
	if err != nil {
		return err
	}
	asked, err := decodeJSON[struct {
		Password string `json:"password"`
	}](data)
	if err != nil {
		return invalid(err)
	}
	var guides []guideView
	for _, guide := range s.config.Phones.Guides(id, r.Host, asked.Password) {
		view := guideView{Guide: guide}
		for _, field := range guide.Fields {
			var rows []string
			if field.QR {
				if rows, err = qrRows(field.Value); err != nil {
					return refuse(http.StatusBadRequest, "the password is too long for a QR code")
				}
			}
			view.Fields = append(view.Fields, fieldView{field.Label, field.Value, rows})
		}
		guides = append(guides, view)
	}
	return writeJSON(w, r, struct {
		Guides []guideView `json:"guides"`
	}{guides})
}

// qrRows returns a QR code without its margin: a string for each row, with 1 for a dark module.
func qrRows(text string) (rows []string, err error) {
	// A screen is never smudged, and the least correction gives the largest modules.
	code, err := qr.EncodeText(text, qr.Low)
	if err != nil {
		return nil, err
	}
	for y := range code.Size() {
		row := make([]byte, code.Size())
		for x := range row {
			if row[x] = '0'; code.Module(x, y) {
				row[x] = '1'
			}
		}
		rows = append(rows, string(row))
	}
	return rows, nil
}
