package charset_test

import (
	"fmt"

	"qmitty/charset"
)

// Text travels as septets, packed eight into seven octets.
func Example() {
	septets, dropped := charset.EncodeGSM("hellohello")
	packed := charset.Pack(septets)
	fmt.Printf("%X, %d dropped\n", packed, dropped)
	fmt.Println(charset.Alphabet{}.Decode(charset.Unpack(packed)[:len(septets)]))
	// Output:
	// E8329BFD4697D9EC37, 0 dropped
	// hellohello
}

func ExampleSet_Approximate() {
	fmt.Println(charset.IRA.Approximate("Tür Δ"))
	// Output: Tur ? 2
}
