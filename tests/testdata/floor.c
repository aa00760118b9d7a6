/*
 * The floor of BenchmarkAT: the least that any program can do in qmitty's place.
 * It blocks in read, parses nothing, and answers OK to each command line.
 * Descriptor 3 is the master of the client's pty.
 */
#include <unistd.h>

enum { MASTER = 3 };

int main(void)
{
	static const char ok[] = "\r\nOK\r\n";
	char input[4096];

	for (;;) {
		ssize_t n = read(MASTER, input, sizeof input);
		if (n <= 0)
			return 1;
		if (input[n - 1] == '\r' && write(MASTER, ok, sizeof ok - 1) < 0)
			return 1;
	}
}
