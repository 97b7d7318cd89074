package finding

import (
	"reflect"
	"strings"
	"sync"
)

// field is a key of a JSON object in a finding file.
type field struct {
	key   string
	index []int
	// optional fields are left out of the file when they are empty.
	optional bool
}

var fieldCache sync.Map // reflect.Type to []field

// fieldsOf reads the json tags of a struct, and of the structs embedded in it.
func fieldsOf(t reflect.Type) []field {
	if cached, ok := fieldCache.Load(t); ok {
		if fields, ok := cached.([]field); ok {
			return fields
		}
	}
	var fields []field
	for _, f := range reflect.VisibleFields(t) {
		if key, option, _ := strings.Cut(f.Tag.Get("json"), ","); key != "" && key != "-" {
			fields = append(fields, field{key: key, index: f.Index, optional: option != ""})
		}
	}
	fieldCache.Store(t, fields)
	return fields
}
