/*
 * The floor of the benchmarks: the least that any program can do in qmitty's place.
 * It blocks in read, parses nothing, and writes what it was given at the start.
 * Descriptor 3 is the master of the client's pty, and 4 is the modem. Both block.
 *
 *   floor at OK                   answers each command line
 *   floor send PROMPT OK <FRAME   prompts, and passes FRAME to the modem for each body
 *   floor arrival NOTICE          writes NOTICE for each frame from the modem
 */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { CLIENT = 3, MODEM = 4, CTRL_Z = 0x1A, QMUX_LENGTH_END = 3 };

static unsigned char input[4096];

static size_t take(int fd, unsigned char *buffer, size_t size)
{
	ssize_t n = read(fd, buffer, size);
	if (n <= 0)
		exit(1);
	return (size_t)n;
}

static void put(int fd, const void *data, size_t size)
{
	if (write(fd, data, size) != (ssize_t)size)
		exit(1);
}

static void say(const char *text)
{
	put(CLIENT, text, strlen(text));
}

/* Reads until the client's last byte is end. */
static void await_input(unsigned char end)
{
	size_t n;
	do
		n = take(CLIENT, input, sizeof input);
	while (input[n - 1] != end);
}

/* Reads one QMUX frame, whose length field counts all but the first octet. */
static void await_frame(void)
{
	size_t n = 0;
	while (n < QMUX_LENGTH_END || n <= (size_t)(input[1] | input[2] << 8))
		n += take(MODEM, input + n, sizeof input - n);
}

int main(int argc, char **argv)
{
	if (argc == 3 && strcmp(argv[1], "at") == 0) {
		for (;;) {
			await_input('\r');
			say(argv[2]);
		}
	}
	if (argc == 4 && strcmp(argv[1], "send") == 0) {
		unsigned char frame[512];
		size_t size = take(STDIN_FILENO, frame, sizeof frame);
		for (;;) {
			await_input('\r');
			say(argv[2]);
			await_input(CTRL_Z);
			put(MODEM, frame, size);
			await_frame();
			say(argv[3]);
		}
	}
	if (argc == 3 && strcmp(argv[1], "arrival") == 0) {
		for (;;) {
			await_frame();
			say(argv[2]);
		}
	}
	return 2;
}
