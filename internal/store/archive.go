package store

// Archive is the part of a store that Copy needs.
type Archive interface{}
