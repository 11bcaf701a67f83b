package message

// DoubtfulBelow is the floor_confidence under which everything that speaks to people calls a floor doubtful.
const DoubtfulBelow = 0.8

// WideFloors is how many floors a doubtful range must span before people read the height first.
const WideFloors = 3

// Percent rounds a confidence down, and never to 100, so as to claim no more than is known.
func Percent(confidence float64) int {
	// 0.29 × 100 is just under 29.
	const slack = 1e-9
	return int(min(max(confidence*100+slack, 0), 99))
}
