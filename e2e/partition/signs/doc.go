// Package signs tests how soon a master that is gone is replaced, and that one which is there is not.
package signs
