package main

var commands = map[string]func(args []string) error{}
