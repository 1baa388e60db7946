// Package wire encodes what sidecars send each other, directly and by gossip.
//
// A new field may be added without a new version, since readers pass over what
// they do not know. A new version is for changes that an old reader must not act on.
package wire

import (
	"encoding/json"
	"errors"
	"fmt"

	"mooring/sentinel/internal/core"
)

const version = 1

type message struct {
	Version int        `json:"v"`
	View    *core.View `json:"view,omitempty"`
	Card    *core.Card `json:"card,omitempty"`
}

// View encodes a view.
func View(view core.View) []byte { return encode(message{View: &view}) }

// Card encodes gossip metadata.
func Card(card core.Card) []byte { return encode(message{Card: &card}) }

// ParseView decodes what View encoded.
func ParseView(data []byte) (core.View, error) {
	m, err := decode(data)
	if err != nil {
		return core.View{}, err
	}
	if m.View == nil {
		return core.View{}, errors.New("the message holds no view")
	}
	return *m.View, m.View.Check()
}

// ParseCard decodes what Card encoded.
func ParseCard(data []byte) (core.Card, error) {
	m, err := decode(data)
	if err != nil {
		return core.Card{}, err
	}
	if m.Card == nil {
		return core.Card{}, errors.New("the message holds no card")
	}
	return *m.Card, nil
}

func encode(m message) []byte {
	m.Version = version
	data, err := json.Marshal(m)
	if err != nil {
		panic(err) // These types hold nothing that JSON cannot.
	}
	return data
}

func decode(data []byte) (message, error) {
	var m message
	err := json.Unmarshal(data, &m)
	if m.Version != version && (err == nil || m.Version != 0) {
		return m, fmt.Errorf("the message has version %d, and this Mooring speaks %d", m.Version, version)
	}
	return m, err
}
