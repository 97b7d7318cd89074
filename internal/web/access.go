package web

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
)

const minTokenLength = 16

// Access says who is answered. The zero value suits a server on loopback.
type Access struct {
	token string
	// hosts are allowed besides the names of loopback. With anyHost, the token is the only guard.
	hosts   []string
	anyHost bool
}

// NewAccess returns the rules for a server that is to listen on address. It refuses
// an address that other machines can reach, unless there is a token.
func NewAccess(address, token string, hosts []string) (Access, error) {
	host, port, err := net.SplitHostPort(address)
	if _, badPort := strconv.ParseUint(port, 10, 16); err != nil || badPort != nil {
		return Access{}, fmt.Errorf("cannot listen on %.80q: write HOST:PORT, such as 127.0.0.1:8420", address)
	}
	switch {
	case token == "" && !isLoopback(host):
		return Access{}, fmt.Errorf("refusing to listen on %s without a token, since other machines could read every finding: "+
			"set QUORUMFUZZ_TOKEN or --token, or listen on 127.0.0.1", address)
	case token != "" && len(token) < minTokenLength:
		return Access{}, fmt.Errorf("the token is too easy to guess: it needs at least %d characters", minTokenLength)
	}
	return Access{token: token, hosts: hosts, anyHost: !isLoopback(host) && len(hosts) == 0}, nil
}

func isLoopback(host string) bool {
	ip, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || err == nil && ip.IsLoopback()
}

// allowsHost keeps out a foreign page whose name has been made to resolve to loopback.
func (a Access) allowsHost(header string) bool {
	host := hostname(header)
	return a.anyHost || isLoopback(host) || slices.ContainsFunc(a.hosts, func(h string) bool { return strings.EqualFold(hostname(h), host) })
}

func hostname(hostAndPort string) string { return (&url.URL{Host: hostAndPort}).Hostname() }

func (a Access) authorizes(r *http.Request) bool {
	// The page that asks for the token needs its style sheet.
	if a.token == "" || strings.HasPrefix(r.URL.Path, "/static/") && !strings.Contains(r.URL.Path, "..") {
		return true
	}
	if scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		return same(token, a.token)
	}
	want := a.cookie()
	cookie, err := r.Cookie(want.Name)
	return err == nil && same(cookie.Value, want.Value) || same(r.URL.Query().Get("token"), a.token)
}

// signIn trades a token in the URL for a cookie, and sends the browser on to the URL without it.
func (a Access) signIn(w http.ResponseWriter, r *http.Request) bool {
	query := r.URL.Query()
	if a.token == "" || !same(query.Get("token"), a.token) || !isPage(r) {
		return false
	}
	query.Del("token")
	// One leading slash, or the browser would read the path as another host.
	next := url.URL{Path: "/" + strings.TrimLeft(r.URL.Path, `/\`), RawQuery: query.Encode()}
	http.SetCookie(w, a.cookie())
	http.Redirect(w, r, next.String(), http.StatusSeeOther)
	return true
}

// cookie is named after the token, since servers on different ports of one host share their cookies.
func (a Access) cookie() *http.Cookie {
	sum := sha256.Sum256([]byte("quorumfuzz cookie " + a.token))
	// It is not Secure, since plain HTTP is all that this server speaks.
	return &http.Cookie{
		Name: "quorumfuzz-" + hex.EncodeToString(sum[:4]), Value: hex.EncodeToString(sum[4:]),
		Path: "/", HttpOnly: true, SameSite: http.SameSiteLaxMode,
	}
}

// same compares in a time that tells nothing about the secret, not even its length.
func same(given, secret string) bool {
	a, b := sha256.Sum256([]byte(given)), sha256.Sum256([]byte(secret))
	return subtle.ConstantTimeCompare(a[:], b[:]) == 1
}
