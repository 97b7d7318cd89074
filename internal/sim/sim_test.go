package sim

import (
	"fmt"
	"math/bits"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/quorumfuzz/quorumfuzz/internal/finding"
	"github.com/quorumfuzz/quorumfuzz/oracle"
)

func TestSomeTakesMembersOnly(t *testing.T) {
	r := new(Rand)
	for range 2000 {
		set, count := r.Bits(r.Intn(17)), r.Intn(70)-2
		if some := r.Some(set, count); some&^set != 0 || bits.OnesCount64(some) != min(max(count, 0), bits.OnesCount64(set)) {
			t.Fatalf("Some(%b, %d) = %b", set, count, some)
		}
	}
}

func TestBitsHaveTheirChance(t *testing.T) {
	r := new(Rand)
	for sixteenths := range 17 {
		set := 0
		for range 1000 {
			set += bits.OnesCount64(r.Bits(sixteenths))
		}
		if want := 4000 * sixteenths; set < want-500 || set > want+500 {
			t.Errorf("%d/16 sets %d bits of 64000", sixteenths, set)
		}
	}
}

func TestRemovedMovesShareNoMemory(t *testing.T) {
	var s Schedule
	for key := range int32(5) {
		s.Add().Set(&Move{Key: uint64(key), Picks: []int32{key}})
	}
	s.Remove(1, 3)
	s.Add().Set(&Move{Key: 9, Picks: []int32{9}})
	s.Add().Set(&Move{Key: 8, Picks: []int32{8}})
	for i, want := range []int32{0, 3, 4, 9, 8} {
		if m := s.Moves[i]; m.Key != uint64(want) || !slices.Equal(m.Picks, []int32{want}) {
			t.Errorf("move %d is %+v, want %d", i, m, want)
		}
	}
}

func TestAnInputHoldsItsSchedule(t *testing.T) {
	for model, moves := range map[finding.Model][]Move{
		finding.Rounds:  {{Key: 1, Heard: 3, Forged: 2, Lies: []Lie{{1, []int32{-1, 0, 1, 2, 300}}}}, {Heard: 1, Picks: []int32{7}}},
		finding.Actions: {{Key: 1<<63 + 5, Picks: []int32{-9}}, {Key: 0}, {Key: 127}},
	} {
		info := &Info{Model: model, Processes: 2, HasInputs: true, MaxSteps: 8}
		original := Schedule{Inputs: []oracle.Value{1, 0}, Start: []int32{4}, Moves: moves}
		var decoded Schedule
		if err := decoded.Decode(original.Encode(nil, info), info); err != nil || fmt.Sprint(decoded) != fmt.Sprint(original) {
			t.Errorf("%s: got %+v, %v", model, decoded, err)
		}
	}
}

func TestOnlyARealHeaderIsANewerFormat(t *testing.T) {
	info := &Info{Model: finding.Actions, Processes: 2, MaxSteps: 8}
	var s Schedule
	if err := s.Decode(appendHeader(nil, InputVersion+1), info); err == nil || !strings.Contains(err.Error(), "version 2") {
		t.Errorf("a newer input gives %v", err)
	}
	mutated := appendHeader(nil, InputVersion)
	mutated[3]++
	if err := s.Decode(mutated, info); err != nil {
		t.Errorf("a mutated header gives %v", err)
	}
}

func TestListingGivesEveryOutcomeOnce(t *testing.T) {
	p := &NewCore(Info{}).Picker
	var got [][]int32
	p.BeginListing()
	for more := true; more; more = p.Advance() {
		var picks []int32
		p.Open(&picks, nil)
		if p.OneOf("side", []string{"heads", "tails"}) == 1 {
			p.Value("v", []oracle.Value{oracle.None, 5})
		}
		p.Int("only", 3, 3)
		got = append(got, picks)
	}
	if want := [][]int32{{0}, {1, -1}, {1, 5}}; !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
