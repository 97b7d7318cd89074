package finding

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
)

// Scalar is the value of a parameter, an argument or a choice. In JSON it is a
// number or a boolean where it reads as one, and a string otherwise.
type Scalar string

// IntScalar is the Scalar for a number.
func IntScalar(v int) Scalar { return Scalar(strconv.Itoa(v)) }

// Int returns the number that s spells, if it spells one.
func (s Scalar) Int() (int, bool) {
	v, err := strconv.Atoi(string(s))
	return v, err == nil
}

// MarshalJSON implements json.Marshaler.
func (s Scalar) MarshalJSON() ([]byte, error) {
	// Larger numbers stay strings, since many JSON readers would round them.
	if v, ok := s.Int(); ok && IntScalar(v) == s && int(int32(v)) == v || s == "true" || s == "false" {
		return []byte(s), nil
	}
	return json.Marshal(string(s))
}

// UnmarshalJSON implements json.Unmarshaler.
func (s *Scalar) UnmarshalJSON(data []byte) error {
	switch data[0] {
	case '"':
		return json.Unmarshal(data, (*string)(s))
	case '{', '[', 'n':
		return fmt.Errorf("expected a number, a boolean or a string, found %.20s", data)
	}
	*s = Scalar(data)
	return nil
}

// Named is a set of parameters, arguments or choices, by name.
type Named map[string]Scalar

// Names returns the names in order, with n first since the others depend on it.
func (n Named) Names() []string {
	names := slices.Sorted(maps.Keys(n))
	if i := slices.Index(names, "n"); i > 0 {
		copy(names[1:], names[:i])
		names[0] = "n"
	}
	return names
}

// Without returns the rest, less some names.
func (n Named) Without(names []string) Named {
	rest := maps.Clone(n)
	maps.DeleteFunc(rest, func(name string, _ Scalar) bool { return slices.Contains(names, name) })
	return rest
}

// String gives "n=3 threshold=1".
func (n Named) String() string {
	var pairs []string
	for _, name := range n.Names() {
		pairs = append(pairs, name+"="+string(n[name]))
	}
	return strings.Join(pairs, " ")
}
