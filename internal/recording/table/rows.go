package table

import (
	"errors"
	"slices"
	"strings"

	"plumbline/internal/recording/field"
)

type row struct {
	cells   []string
	line    int
	unended bool
	// fault is why a line is no row.
	fault error
}

// line is one that was read ahead.
type line struct {
	text             string
	number           int
	unended, damaged bool
}

var errZeros = errors.New("NUL bytes, as a power cut leaves them")

func (t *Table) nextLine() (line, error) {
	if len(t.held) > 0 {
		next := t.held[0]
		t.held = t.held[1:]
		return next, nil
	}
	text, err := t.lines.Next()
	if err != nil {
		t.line = t.lines.Number
	}
	return line{text, t.lines.Number, t.lines.Unended, t.lines.Damaged}, err
}

// scanRow passes over blank rows, comments, and the headers of files joined end to end.
func (t *Table) scanRow(cells []string, separator byte) (row, error) {
	for {
		next, err := t.nextLine()
		if err != nil {
			return row{}, err
		}
		if next.damaged {
			next.damaged = false
			t.held = slices.Insert(t.held, 0, next)
			return row{line: next.number, fault: errZeros}, nil
		}
		if isRemark(next.text) || strings.TrimPrefix(next.text, "\ufeff") == t.headerText {
			continue
		}
		// Most rows of a plain recording end in empty cells, which are not worth splitting.
		for n := len(next.text); n > 0 && next.text[n-1] == separator; n-- {
			next.text, next.unended = next.text[:n-1], false
		}
		if cells, err = t.splitRow(cells[:0], next.text, separator); err != nil {
			return row{line: next.number, fault: err}, nil
		}
		for len(cells) > 0 && cells[len(cells)-1] == "" {
			cells, next.unended = cells[:len(cells)-1], false
		}
		if len(cells) > 0 {
			return row{cells: cells, line: next.number, unended: next.unended}, nil
		}
	}
}

// splitRow reads on while a quoted cell holds line breaks. A stray quote costs only its own line.
func (t *Table) splitRow(cells []string, text string, separator byte) ([]string, error) {
	const mostLines = 100
	var ahead []line
	for range mostLines {
		split, open := field.Split(cells, stampAsCell(text, separator), separator)
		if open == nil {
			return split, nil
		}
		more, err := t.nextLine()
		if err != nil {
			break
		}
		if ahead, text = append(ahead, more), text+"\n"+more.text; len(text) > field.MaxLineBytes {
			break
		}
	}
	t.held = append(ahead, t.held...)
	return nil, field.ErrOpenQuote
}

// stampAsCell makes a cell of the time that Arduino's serial monitor puts before each line.
func stampAsCell(text string, separator byte) string {
	const stamp, arrow = len("09:30:00.000"), " -> "
	if len(text) >= stamp+len(arrow) && text[2] == ':' && text[stamp:stamp+len(arrow)] == arrow {
		return text[:stamp] + string(separator) + text[stamp+len(arrow):]
	}
	return text
}
