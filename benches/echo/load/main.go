// Loads an echo server on loopback, checks every reply, and prints the requests a second.
package main

import (
	"bytes"
	"flag"
	"fmt"
	"io"
	"log"
	"net"
	"sync"
	"time"
)

func main() {
	port := flag.Int("port", 0, "the server's port")
	connections := flag.Int("connections", 64, "how many connections ask at once")
	requests := flag.Int("requests", 200000, "the requests of all of them together")
	depth := flag.Int("depth", 1, "how many requests each sends before it reads the replies")
	flag.Parse()

	rounds := *requests / *connections / *depth
	var clients sync.WaitGroup
	started := time.Now()
	for client := 0; client < *connections; client++ {
		connection, err := net.Dial("tcp", fmt.Sprintf("127.0.0.1:%d", *port))
		if err != nil {
			log.Fatal(err)
		}
		clients.Add(1)
		go func(client int) {
			defer clients.Done()
			ask(connection, client, rounds, *depth)
		}(client)
	}
	clients.Wait()
	fmt.Printf("%.0f\n", float64(rounds**connections**depth)/time.Since(started).Seconds())
}

func ask(connection net.Conn, client, rounds, depth int) {
	defer connection.Close()
	request := bytes.Repeat(fmt.Appendf(nil, "%063d\n", client), depth)
	reply := make([]byte, len(request))
	for round := 0; round < rounds; round++ {
		request[0] = byte('a' + round%26)
		if _, err := connection.Write(request); err != nil {
			log.Fatal(err)
		}
		if _, err := io.ReadFull(connection, reply); err != nil {
			log.Fatal(err)
		}
		if !bytes.Equal(request, reply) {
			log.Fatalf("sent %q, got %q", request, reply)
		}
	}
}
