// Package spelling finds the word that somebody has mistyped.
package spelling

import "strings"

// Nearest returns the known word that typed most likely stands for, or "" if none is near.
// Case is ignored, and a third of the known word may be wrong.
func Nearest(typed string, known []string) (nearest string) {
	fewest := len(typed) + 1
	for _, word := range known {
		if len(typed) > 2*len(word) {
			continue
		}
		if n := editDistance(strings.ToLower(typed), strings.ToLower(word)); n <= len(word)/3 && n < fewest {
			nearest = word
			fewest = n
		}
	}
	return nearest
}

// editDistance counts the bytes that must be added, dropped, changed or swapped to turn one word into the other.
func editDistance(a, b string) int {
	// cost[i][j] is the distance between a[:i] and b[:j].
	cost := make([][]int, len(a)+1)
	for i := range cost {
		cost[i] = make([]int, len(b)+1)
		for j := range cost[i] {
			switch {
			case i == 0 || j == 0:
				cost[i][j] = i + j
			case a[i-1] == b[j-1]:
				cost[i][j] = cost[i-1][j-1]
			case i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1]:
				cost[i][j] = 1 + min(cost[i-1][j], cost[i][j-1], cost[i-2][j-2])
			default:
				cost[i][j] = 1 + min(cost[i-1][j], cost[i][j-1], cost[i-1][j-1])
			}
		}
	}
	return cost[len(a)][len(b)]
}
